"""The receiver: in each slot, filter -> list-decode -> cancel, until nothing new decodes.

It works on real numbers. A complex antenna counts as two real ones, so a slot's samples are

    Y = Σ_k x_k·g_kᵀ + Z,    [L, D], with D = N on a real link and D = 2·N on a complex one,

where x_k [L] is user k's codeword as ±1, and g_k [D] is its amplitude times its gains. The gains
are never assumed, so the same steps serve the Gaussian channel and fading.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uraBench import Reception
from urabench_aloha.filters import filter_outputs, is_occupied
from urabench_aloha.transmitter import Transmitter
from urabench_blocks.polar import Bits

# The noise is taken to be at least this share of the samples' power, which covers their rounding.
DYNAMIC_RANGE = 1e-12


class Word(NamedTuple):
    """A decoded message [B], its ±1 symbols [L], its slots, and how well it fits, from 0 to 1."""

    message: Bits
    symbols: NDArray[np.float64]
    slots: list[int]
    correlation: float


class Receiver:
    def __init__(
        self, transmitter: Transmitter, users_per_slot: int | None, list_size: int
    ) -> None:
        self._transmitter = transmitter
        self._users_per_slot = users_per_slot
        self._list_size = list_size

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        samples = self._in_noise_units(reception)[self._transmitter.uses]  # [slots, L, D]
        words: list[Word] = []
        words_in: list[list[Word]] = [[] for _ in samples]
        queue = deque(range(len(samples)))
        while queue:
            slot = queue.popleft()
            for word in self._decode_slot(slot, samples[slot], words_in[slot], rng):
                words.append(word)
                for replica in word.slots:
                    words_in[replica].append(word)
                    # Without this word, its other slots may yield more.
                    if replica != slot and replica not in queue:
                        queue.append(replica)

        # A list may hold at most K messages, and a false word fits worst.
        words.sort(key=lambda word: -word.correlation)
        messages = [word.message for word in words[: reception.active_users]]
        return np.array(messages, dtype=np.uint8).reshape(-1, self._transmitter.link.payload_bits)

    def _decode_slot(
        self, slot: int, samples: NDArray, known: list[Word], rng: np.random.Generator
    ) -> list[Word]:
        """The new words of a slot, found one at a time. Only they count toward the limit T."""
        found: list[Word] = []
        while True:
            residual = cancel(samples, known + found)
            if len(found) == self._users_per_slot:
                return [] if is_occupied(residual) else found
            word = self._decode_word(slot, residual, known + found, rng)
            if word is None:
                return found
            found.append(word)

    def _decode_word(
        self, slot: int, residual: NDArray, known: list[Word], rng: np.random.Generator
    ) -> Word | None:
        """One new word, with all other users treated as noise."""
        for output in filter_outputs(residual, rng):
            # The output is a multiple of the LLRs. The list decoder needs only that factor's sign,
            # which is unknown because g and −g give the same clusters. The CRC tells them apart.
            llrs = np.array([output, -output])
            messages, passed = self._transmitter.code.decode(llrs, self._list_size)
            for message in messages[passed]:
                # A false word seldom picks this slot, so the slot is as good as more CRC bits.
                slots = self._transmitter.slots_of(message)
                if slot in slots and not any(np.array_equal(message, w.message) for w in known):
                    symbols = self._transmitter.symbols(message[None])[0]
                    return Word(message, symbols, slots, abs(symbols @ output) / len(output))
        return None

    def _in_noise_units(self, reception: Reception) -> NDArray[np.float64]:
        """[n, N] -> real [n, D], scaled so that the noise has variance 1."""
        samples, variance = reception.samples, reception.noise_variance
        if not self._transmitter.link.real:
            samples, variance = np.hstack([samples.real, samples.imag]), variance / 2
        return samples / max(variance, DYNAMIC_RANGE * np.mean(samples**2), 1e-30) ** 0.5


def cancel(samples: NDArray, words: list[Word]) -> NDArray:
    """Y − X·Ĝ, where Ĝ [M, D] fits the symbols X [L, M] of all M words by least squares."""
    if not words:
        return samples
    symbols = np.array([word.symbols for word in words]).T
    gains = np.linalg.lstsq(symbols.T @ symbols, symbols.T @ samples)[0]
    return samples - symbols @ gains
