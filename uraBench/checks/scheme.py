"""The simple checks of a scheme. Each returns what to change, or None if it passes."""

from contextlib import suppress

import numpy as np

from uraBench import validation
from uraBench.checks.subject import FEW_USERS, Subject, Undecided, alike
from uraBench.contract import Bits

HIGH_DB = 40.0
_RECOVERY_FRAMES = 5
_ENERGY_SAMPLES = 256


def shapes(subject: Subject) -> None:
    subject.encode(subject.messages(1))
    subject.decode(frame := subject.frame(FEW_USERS, HIGH_DB), subject.receive(frame))


def list_length(subject: Subject) -> None:
    """A decoder with a threshold lists most when there is much noise."""
    subject.decode(frame := subject.frame(FEW_USERS, -20.0), subject.receive(frame))


def finite(subject: Subject) -> None:
    subject.encode(_with_extremes(subject, 32))


def energy(subject: Subject) -> None:
    average = subject.scheme.average_power
    messages = (
        subject.messages(_ENERGY_SAMPLES) if average else _with_extremes(subject, _ENERGY_SAMPLES)
    )
    batches = np.array_split(messages, 8)
    energies = np.concatenate([validation.relative_energies(subject.encode(b)) for b in batches])
    if not average:
        validation.check_budget(float(energies.max()))
    elif energies.mean() - 4.5 * energies.std() / len(energies) ** 0.5 > 1:
        validation.check_budget(float(energies.mean()), "the average codeword")


def unsourced(subject: Subject) -> str | None:
    for users in (max(subject.loads[-1], 7), max(subject.loads[-1], 2)):
        with suppress(Exception):  # It may have no room for so many users.
            return _dependence_between_rows(subject, users)
    raise Undecided("it cannot encode several users")


def _dependence_between_rows(subject: Subject, users: int) -> str | None:
    messages, others = subject.messages(users), subject.messages(users, 1)
    signals, others[1] = subject.encode(messages), messages[1]
    if not alike(signals[1], subject.encode(others)[1]):
        return "a row changed with the other users' messages; encode and scale each row by itself"
    if subject.scheme.coordinated:
        return None
    moved = np.roll(subject.encode(np.roll(messages, 1, axis=0)), -1, axis=0)
    if not (alike(signals, moved) and alike(signals[-1:], subject.encode(messages[-1:]))):
        return (
            "a row changed with its position or with the number of users; derive its resources "
            "from the message, or declare Scheme(..., coordinated=True)"
        )
    return None


def recovery(subject: Subject) -> str | None:
    frames = (subject.frame(1, HIGH_DB, index) for index in range(_RECOVERY_FRAMES))
    lost = sum(f.messages().tobytes() not in subject.decode(f, subject.receive(f)) for f in frames)
    if lost > 1:  # One may be a deep fade.
        return (
            f"a lone user at {HIGH_DB:g} dB was lost in {lost} of {_RECOVERY_FRAMES} frames; make "
            "the decoder undo the encoder, and allow for the channel's unknown gains"
        )
    return None


def inputs_unchanged(subject: Subject) -> str | None:
    frame = subject.frame(FEW_USERS, HIGH_DB)
    subject.scheme.encoder.encode(messages := frame.messages())
    if not np.array_equal(messages, frame.messages()):
        return "the encoder wrote into `messages`; work on a copy"
    samples = (reception := subject.receive(frame)).samples.copy()
    frame.decode(subject.scheme, reception)
    if not np.array_equal(samples, reception.samples):
        return "the decoder wrote into `reception.samples`; work on a copy"
    return None


def _with_extremes(subject: Subject, users: int) -> Bits:
    messages = subject.messages(users)
    messages[0], messages[1] = 0, 1
    return messages
