"""On-off patterns: the positions in the frame that an index gives to its code symbols."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.indexed.code import Floats, Indices
from urabench_blocks.indexed.layout import Layout

SEED = 0x0D3A
# Patterns that share a base. Their scores stay in the processor's first cache.
MAX_SHIFTS = 2048


class Patterns:
    """Each pattern is a cyclic shift of one of a few random bases, of which a level has its own.

    Two shifts overlap as two random patterns do. But they take no memory, and the sums over all of
    them read consecutive samples, which is many times faster than reading scattered ones.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        levels, uses = len(layout.levels), layout.real_uses
        per_level = -(-layout.index_count // levels)
        self._shifts = min(per_level, uses, MAX_SHIFTS)
        shape = (levels, -(-per_level // self._shifts), layout.code_length)
        rng = np.random.default_rng(SEED)
        bases = [rng.choice(uses, shape[2], replace=False) for _ in range(shape[0] * shape[1])]
        self._bases = np.array(bases, dtype=np.uint32).reshape(shape)

    def positions(self, indices: Indices) -> NDArray[np.uint32]:
        """[M] -> [M, code_length], distinct within a row."""
        ranks, levels = np.divmod(indices, len(self._bases))
        bases, shifts = np.divmod(ranks, self._shifts)
        shifted = self._bases[levels, bases] + shifts.astype(np.uint32)[:, None]
        # The difference wraps round to a huge number unless the position is past the end.
        return np.minimum(shifted, shifted - np.uint32(self.layout.real_uses))

    def modulate(self, indices: Indices, symbols: Floats) -> Floats:
        signals = np.zeros((len(indices), self.layout.real_uses), dtype=np.float32)
        np.put_along_axis(signals, self.positions(indices), symbols, axis=1)
        return signals

    def sums(self, values: Floats) -> Floats:
        """Over each index's pattern, of its level's row: [levels, real_uses] -> [index_count]."""
        wrapped = np.hstack([values, values[:, : self._shifts]])
        sums = _sum_shifts(wrapped, self._bases, self._shifts)
        return sums.reshape(len(values), -1).T.ravel()[: self.layout.index_count]


@kernel(fastmath=True)
def _sum_shifts(values: NDArray, bases: NDArray, shifts: int) -> NDArray:
    sums = np.zeros((bases.shape[0], bases.shape[1], shifts), dtype=np.float32)
    for level in range(bases.shape[0]):
        for base in range(bases.shape[1]):
            total = sums[level, base]
            for position in bases[level, base]:
                window = values[level, position : position + shifts]
                for shift in range(shifts):
                    total[shift] += window[shift]
    return sums


@kernel()
def add_at(frame: NDArray, positions: NDArray, values: NDArray) -> None:
    """frame[positions] += values, for [M, code_length] positions that may repeat."""
    for row in range(len(positions)):
        for i in range(positions.shape[1]):
            frame[positions[row, i]] += values[row, i]


@kernel()
def add_rows_at(frame: NDArray, positions: NDArray, values: NDArray) -> None:
    """Likewise, with one value [M] for each row."""
    for row in range(len(positions)):
        for position in positions[row]:
            frame[position] += values[row]


@kernel(fastmath=True, error_model="numpy")
def match(
    residual: NDArray,
    variances: NDArray,
    positions: NDArray,
    amplitudes: NDArray,
    own_variances: NDArray,
    floor: np.float32,
) -> tuple[NDArray, NDArray]:
    """a·r/w and a²/w on each pattern, where w leaves out the pattern's own variance."""
    outputs = np.empty(positions.shape, dtype=np.float32)
    snrs = np.empty(positions.shape, dtype=np.float32)
    for row in range(len(positions)):
        amplitude, own = amplitudes[row], own_variances[row]
        for i in range(positions.shape[1]):
            weight = amplitude / max(variances[positions[row, i]] - own, floor)
            outputs[row, i] = weight * residual[positions[row, i]]
            snrs[row, i] = weight * amplitude
    return outputs, snrs
