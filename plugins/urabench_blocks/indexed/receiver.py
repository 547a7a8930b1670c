"""The receiver: separate -> weigh the words held -> list-decode -> cancel, until nothing is new."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from uraBench import Reception
from urabench_blocks.indexed.code import Floats, IndexedCode
from urabench_blocks.indexed.evidence import Matched
from urabench_blocks.indexed.progress import Progress
from urabench_blocks.indexed.reader import Reader
from urabench_blocks.indexed.transmitter import Transmitter
from urabench_blocks.indexed.words import Words
from urabench_blocks.polar import Bits

# Log-odds at which a word is dropped, and at which it is cancelled for good.
REFUTED = -6.0
SETTLED = 25.0
# With K known, words down to these log-odds fill the places that are left.
LONG_SHOT = -3.0
# Indices followed, for each missing user and beyond that: idle ones can outscore weak users.
CANDIDATES_PER_USER = 2
SPARE_CANDIDATES = 48
# Symbols of all candidates together, which bounds the memory.
MAX_SYMBOLS = 2**22
# Noise is taken to be at least this share of the weakest symbol's energy, for single precision.
NOISE_FLOOR = 1e-3


class Separator(Protocol):
    """A scheme's view of one frame."""

    def cancel(self, words: Words, /) -> None:
        """Take these words out of the samples for good."""

    def separate(self, held: Words, load: float, most: int, /) -> Matched:
        """A row for each held word, then for at most `most` indices that may hide further users.

        In all rows but its own, a held word's means are subtracted and its variance is noise.
        The index of a doubtful word gets no second row. `load` is the mean number of further
        users on an index.
        """


class Receiver:
    """`separator` takes a frame's real samples [real_uses] and their noise variance."""

    def __init__(
        self, code: IndexedCode, separator: Callable[[Floats, float], Separator], list_size: int
    ) -> None:
        self.code = code
        self.separator = separator
        self.list_size = list_size

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        layout, users = self.code.layout, reception.active_users
        samples, noise_variance = self._real_samples(reception)
        energy = float(samples @ samples) - noise_variance * len(samples)
        separator = self.separator(samples.astype(np.float32), noise_variance)
        reader, progress = Reader(self.code, self.list_size), Progress()
        settled = held = Words.none(layout)

        while not progress.has_stalled and (users is None or len(settled) < users):
            missing = self._missing(users, energy, settled, held)
            most = round(CANDIDATES_PER_USER * missing) + SPARE_CANDIDATES
            matched = separator.separate(
                held, missing / layout.index_count, min(most, MAX_SYMBOLS // layout.code_length)
            )
            held = reader.revise(held, matched, missing)
            progress.note_round(len(settled), held, missing)

            is_settled = held.log_odds > SETTLED
            separator.cancel(held[is_settled])
            settled += held[is_settled]
            held = held[~is_settled & (held.log_odds > REFUTED)]
        reception.record("rounds", progress.rounds)
        return self._listed(settled + held, users)

    def warm_up(self, transmitter: Transmitter) -> None:
        """Compile or load the numba kernels, so that no frame is billed for it."""
        message = np.zeros((1, self.code.layout.link.payload_bits), dtype=np.uint8)
        reception = Reception(transmitter.encode(message).T, 1e-3, active_users=1)
        self.decode(reception, np.random.default_rng(0))

    def _real_samples(self, reception: Reception) -> tuple[NDArray, float]:
        """All antennas hear the same sum, so their mean loses nothing."""
        layout = self.code.layout
        samples = reception.samples.mean(axis=1)
        noise_variance = reception.noise_variance / reception.samples.shape[1]
        if not layout.link.real:
            samples = samples.astype(np.complex128).view(np.float64)
            noise_variance /= 2
        weakest = min(layout.levels) * layout.link.channel_uses / layout.code_length
        return samples, max(noise_variance, NOISE_FLOOR * weakest)

    def _missing(self, users: int | None, energy: float, *found: Words) -> float:
        """Users still to find, at least one. Without K, by the energy that words leave over."""
        layout = self.code.layout
        probabilities = np.concatenate([words.probabilities for words in found])
        if users is not None:
            return max(users - float(probabilities.sum()), 1)
        indices = np.concatenate([words.indices for words in found])
        explained = probabilities @ layout.amplitudes(indices) ** 2 * layout.code_length
        return max((energy - float(explained)) / layout.link.channel_uses, 1)

    def _listed(self, words: Words, users: int | None) -> Bits:
        """Distinct messages: two users may have sent the same one."""
        words = words[words.log_odds > (0 if users is None else LONG_SHOT)].likeliest_first()
        messages = self.code.join(words.indices, words.data)
        firsts = np.unique(messages, axis=0, return_index=True)[1]
        return messages[np.sort(firsts)][:users]
