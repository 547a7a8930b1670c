"""Fengler's receiver for one slot: MMV-AMP -> LMMSE channels -> maximal ratio -> list decoding."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from urabench_blocks.list_decoding import adaptive_attempts, list_sizes
from urabench_blocks.pilot_access.cancellation import MIN_RIDGE, Cancellation
from urabench_blocks.polar import Bits
from urabench_pilot import activity
from urabench_pilot.codebook import Codebook
from urabench_pilot.mmv_amp import detect
from urabench_pilot.receiver import Found
from urabench_pilot.transmitter import Transmitter

# Share of the SNR that Shannon's limit asks for, below which a word is not worth decoding.
HOPELESS_SNR = 0.5
# Most words need no longer list than this, so it is tried first.
QUICK_LIST = 4
# Users that are combined at once. It bounds the memory on a long frame.
BATCH = 256


class PublishedReceiver:
    """With `rounds` above 1, decoded users are cancelled and the rest are tried again."""

    def __init__(self, codebook: Codebook, list_size: int, rounds: int) -> None:
        self._codebook, self._layout, self._rounds = codebook, codebook.layout, rounds
        self._lists = list_sizes(QUICK_LIST, list_size)

    def __call__(self, slot: int, samples: NDArray, noise_variance: float) -> Found:
        layout, transmitter = self._layout, Transmitter(self._codebook)
        # Cancellation takes signals of unit power, and one that fills a slot has more.
        scale = (layout.slot_uses / layout.channel_uses) ** 0.5
        floor = activity.noise_floor(samples, noise_variance)
        decoded = Cancellation(scale * samples, scale**2 * floor, layout.payload_bits)
        rounds = 0
        while rounds < self._rounds:
            rounds += 1
            messages = self._read(slot, decoded.residual / scale, floor)
            messages = messages[decoded.is_new(messages)]
            if not len(messages):
                break
            decoded.add(messages, scale * transmitter.in_slot(messages))
        messages = decoded.strongest_first()
        return Found(messages, -np.arange(len(messages)), rounds)

    def _read(self, slot: int, samples: NDArray, noise_variance: float) -> Bits:
        layout = self._layout
        pilot = samples[: layout.pilot_length] / layout.pilot_power**0.5
        data = samples[layout.pilot_length :] / layout.symbol_power**0.5
        pilot_noise = noise_variance / layout.pilot_power
        log_odds = activity.prior_log_odds(layout, samples, noise_variance)
        indices, powers = detect(self._codebook, slot, pilot, pilot_noise, log_odds)
        if not len(indices):
            return np.zeros((0, layout.payload_bits), dtype=np.uint8)
        gains = estimate_gains(self._codebook.pilots(indices), powers, pilot, pilot_noise)
        llrs, snrs = combine(data, self._codebook.elements(indices), gains)

        # Every listed word that passes is kept, since two users may share a pilot.
        rate = (layout.data_bits + layout.crc_bits) / layout.symbols
        is_pending, found = snrs > HOPELESS_SNR * (2**rate - 1), []
        for list_size, due in adaptive_attempts(self._lists, lambda: is_pending):
            rows, messages = self._codebook.listed(indices[due], llrs[due], list_size)
            found.append(messages)
            is_pending[due[rows]] = False
        return np.concatenate(found)


def estimate_gains(pilots: NDArray, powers: NDArray, samples: NDArray, noise: float) -> NDArray:
    """LMMSE: (P*·Pᵀ + σ²·Γ⁻¹)⁻¹·P*·Y, for pilots P [M, length] and powers Γ [M]. -> [M, N]."""
    gram = pilots.conj() @ pilots.T
    gram[np.diag_indices_from(gram)] += np.maximum(noise / powers, MIN_RIDGE * pilots.shape[1])
    return cho_solve(cho_factor(gram), pilots.conj() @ samples)


def combine(samples: NDArray, elements: NDArray, gains: NDArray) -> tuple[NDArray, NDArray]:
    """Maximal ratio: samples [uses, N] -> LLRs [M, code_length], and the symbols' SNRs [M].

    All that an element holds beside the user's estimated part counts as noise: other users, and
    the error of its own gains.
    """
    combined = np.empty(elements.shape, dtype=np.complex64)
    for start in range(0, len(gains), BATCH):
        part = slice(start, start + BATCH)
        combined[part] = np.take_along_axis(gains[part].conj() @ samples.T, elements[part], axis=1)
    energies = np.vecdot(gains, gains).real[:, None]
    totals = np.vecdot(samples, samples).real
    if elements.shape[1] == len(samples):  # Every element then has the same users.
        totals[:] = totals.mean()
    # In little noise the difference is mostly error, and could be negative.
    noises = np.maximum(totals[elements] - energies, 0.1 * totals.mean()) / samples.shape[1]
    return (8**0.5 * combined / noises).view(np.float32), (energies / noises).mean(axis=1)
