"""Each user's delay and carrier offset θ, in the tensor receivers.

The ramp of θ over a group's channel uses is r_1(θ) ⊗ … ⊗ r_d(θ). So a term keeps its rank, and
the solvers need no change: they find the factors r_i(θ) ⊙ x_i in place of the symbols x_i.
Offsets are [K, 2], as in `synchronization`.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann.constellation import orthonormalize
from urabench_blocks.synchronization import Synchronizer
from urabench_blocks.tensor.terms import Terms
from urabench_blocks.tensor_modulation.transmitter import TensorEncoder

# Cycles of phase over a tensor between neighbouring trials. For 100 TBM users in the OFDM setting,
# a step of 1/4 missed about 10% more of them, and a step of 0.31 about 60% more.
SEARCH_STEP = 1 / 6
# A runner-up is tried if it explains at most so much less energy, in units of σ². 30 did no better.
RETRY_GAP = 12.0
MAX_BATCH = 2048  # Terms times trials that are demapped at once. It bounds the memory.


class TensorSynchronizer:
    """`synchronizer` covers all channel uses of the link that `encoder` sends on."""

    def __init__(self, synchronizer: Synchronizer, encoder: TensorEncoder) -> None:
        shape, self._constellations = encoder.codebook.shape, encoder.codebook.constellations
        self._tensor = synchronizer.at(encoder.span(0))
        slopes = self._tensor.slopes.astype(float).reshape(*shape, 2)
        shares = [
            np.moveaxis(slopes, i, 0).reshape(size, -1, 2).mean(axis=1)
            for i, size in enumerate(shape)
        ]
        separable = _outer_sum([share.T for share in shares]).T
        tolerance = 1e-3 * np.abs(separable).max(axis=0)
        for group in range(encoder.groups):
            if (np.abs(synchronizer.at(encoder.span(group)).slopes - separable) > tolerance).any():
                raise ValueError(
                    f"to estimate offsets, each of the {encoder.groups} tensors of shape "
                    f"{list(shape)} needs a rectangle of the OFDM grid, and these do not fit: "
                    "choose a shape whose product is a multiple of the number of OFDM symbols"
                )
        self._modes = [Synchronizer(share, synchronizer.low, synchronizer.high) for share in shares]
        self._trials = self._tensor.grid(SEARCH_STEP)
        # A mode with a single trial of its own cannot tell the trials apart.
        self._searched = [
            i for i, mode in enumerate(self._modes) if len(mode.grid(SEARCH_STEP)) > 1
        ]

    def ramps(self, offsets: NDArray) -> list[NDArray[np.complex64]]:
        """r_i(θ) of each mode, [K, 1, T_i]."""
        return [mode.ramps(offsets)[:, None] for mode in self._modes]

    def apply(self, factors: Sequence[NDArray], offsets: NDArray) -> list[NDArray]:
        """r_i(θ) ⊙ x_i, for each mode's x_i [K, L, T_i]."""
        return [factor * ramp for factor, ramp in zip(factors, self.ramps(offsets), strict=True)]

    def search(self, terms: Terms, variances: NDArray, retry: int) -> NDArray[np.float64]:
        """The trial that brings each term nearest to the constellations, whatever its symbols.

        `variances` [K] is the noise in an entry of a unit vector. With `retry` = r, a term takes
        its runner-up number r, if that is nearly as good.
        """
        if not self._searched or not terms.size:
            return np.tile(self._trials.mean(axis=0), (terms.size, 1))
        batches = np.array_split(
            self._trials, min(ceil(terms.size * len(self._trials) / MAX_BATCH), len(self._trials))
        )
        fits = np.zeros((terms.size, len(self._trials)))
        for mode in self._searched:
            basis = orthonormalize(terms.factors[mode])
            fits += np.hstack([self._fits(mode, basis, variances, trials) for trials in batches])
        ranking, users = np.argsort(-fits, axis=1), np.arange(terms.size)
        best, other = ranking[:, 0], ranking[:, retry % len(self._trials)]
        is_close = fits[users, best] - fits[users, other] < RETRY_GAP * variances
        return self._trials[np.where(is_close, other, best)]

    def refine(self, offsets: NDArray, matched: Sequence[NDArray]) -> NDArray[np.float64]:
        """One Newton step, from each mode's `match` [K, T_i] at these offsets.

        `Synchronizer.refine` takes a tensor z, of which each match is the sum over the other modes.
        Its step depends on those sums alone, so we give it the simplest z that has them.
        """
        size = len(self._tensor.slopes)
        totals = [part.sum(axis=1, keepdims=True) for part in matched]
        errors = [
            (part * np.exp(-1j * np.angle(total))).imag.astype(np.float32) * (part.shape[1] / size)
            for part, total in zip(matched, totals, strict=True)
        ]
        level = np.abs(totals).mean(axis=0, dtype=np.float32) / size
        return self._tensor.refine(offsets, level + 1j * _outer_sum(errors))

    def _fits(self, mode: int, basis: NDArray, variances: NDArray, trials: NDArray) -> NDArray:
        """‖x̂ᴴ·(r(θ)* ⊙ basis)‖² for the nearest symbol x̂: [K, L, T] and θ [G, 2] -> [K, G]."""
        turned = basis[:, None] * self._modes[mode].ramps(-trials)[:, None]
        turned = turned.reshape(-1, *basis.shape[1:])
        _, nearest = self._constellations[mode].guesses(turned, variances.repeat(len(trials)), 1)
        overlaps = np.vecdot(nearest[:, 0, :, None], turned[:, None])
        return (np.abs(overlaps) ** 2).sum(axis=(1, 2)).reshape(len(basis), len(trials))


def _outer_sum(parts: Sequence[NDArray]) -> NDArray:
    """[K, T_i] for each mode -> [K, Π T_i], of all sums of one entry from each."""
    total = parts[0]
    for part in parts[1:]:
        total = (total[:, :, None] + part[:, None]).reshape(len(part), -1)
    return total


def match(symbols: NDArray, observed: NDArray, variances: NDArray) -> NDArray:
    """Σ_l conj(symbols)·observed/variances: [K, L, T], [K, L, T] and [K, L] -> [K, T]."""
    return (symbols.conj() * observed / variances[:, :, None]).sum(axis=1)
