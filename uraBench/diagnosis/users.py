"""What happened to each user of a frame. This needs nothing from the scheme but its contract."""

from typing import NamedTuple

import numpy as np

from uraBench.contract import Bits, Channel, Samples, Scheme
from uraBench.frame import Frame, Transmission, as_set
from uraBench.validation import relative_energies


class FrameDetails(NamedTuple):
    """
    Attributes:
        users: The columns of users.csv, each [K]. A distance is NaN if there is no such word.
        records: What the decoder passed to `Reception.record`.
        counts: The numbers of messages that were sent, missed, listed and false.
    """

    users: dict[str, np.ndarray]
    records: dict[str, float]
    counts: tuple[int, int, int, int]
    decode_seconds: float


def examine(frame: Frame, scheme: Scheme, channel: Channel, sent: Transmission) -> FrameDetails:
    """Decode a frame that `Frame.draw` gave."""
    (words, seconds), messages = frame.decode(scheme, sent.reception), sent.messages
    listed, false = (_as_bits(each, messages) for each in (words, words - as_set(messages)))
    with np.errstate(divide="ignore"):
        users = {
            "user": np.arange(len(messages)),
            "missed": np.array([row.tobytes() not in words for row in messages], int),
            "gain_db": 10 * np.log10(_power_gains(frame, channel, sent)),
            "energy_db": 10 * np.log10(relative_energies(sent.signals)),
            "shared_prefix": _shared_prefixes(messages),
            "distance": _distances(messages, listed),
            "distance_to_false": _distances(messages, false),
        }
    counts = len(as_set(messages)), len(as_set(messages) - words), len(listed), len(false)
    return FrameDetails(users, sent.reception.records, counts, seconds)


def _as_bits(words: set[bytes], messages: Bits) -> Bits:
    return np.frombuffer(b"".join(sorted(words)), np.uint8).reshape(-1, messages.shape[1])


def _power_gains(frame: Frame, channel: Channel, sent: Transmission) -> np.ndarray:
    """The mean of |h|² for each user, [K]. Without a channel state, each is sent alone."""
    users = len(sent.messages)
    if len(gains := np.asarray(sent.channel_state.get("gains", ()))) == users > 0:
        return (np.abs(gains.reshape(users, -1)) ** 2).mean(axis=1)

    def heard(signals: Samples) -> Samples:
        reception = frame.transmit(channel, signals)
        return np.concatenate([reception.samples, reception.tail])

    noise, powers = heard(0 * sent.signals), np.full(users, np.nan)
    for user in np.flatnonzero(np.abs(sent.signals).any(axis=1)):
        alone = heard(sent.signals * (np.arange(users) == user)[:, None]) - noise
        powers[user] = (np.linalg.norm(alone) / np.linalg.norm(sent.signals[user])) ** 2
    return powers / frame.link.antennas


def _shared_prefixes(messages: Bits) -> np.ndarray:
    """The most leading bits that each message shares with another, [K]."""
    order, longest = np.lexsort(messages.T[::-1]), np.zeros(len(messages), int)
    # In sorted order, that other message is a neighbour.
    shared = np.cumprod(messages[order[1:]] == messages[order[:-1]], axis=1).sum(axis=1)
    longest[order[1:]] = shared
    longest[order[:-1]] = np.maximum(longest[order[:-1]], shared)
    return longest


def _distances(messages: Bits, words: Bits) -> np.ndarray:
    """The Hamming distance from each message to the nearest word, [K]: (B − ⟨±m, ±w⟩) / 2."""
    if not len(words):
        return np.full(len(messages), np.nan)
    return (messages.shape[1] - ((1.0 - 2 * messages) @ (1.0 - 2 * words).T).max(axis=1)) / 2
