"""One whole sweep of alternating least squares, compiled.

The unknowns lie in one flat vector, as in `terms.flatten`. `state` holds four such vectors, which
`relaxation.advance` explains. `sizes` is (T_1, …, T_d, N).
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.tensor.contraction import (
    channel_normal,
    fill_gram,
    kronecker,
    match_leading,
    match_trailing,
    mode_normal,
    outer_sums,
)
from urabench_blocks.tensor.product import multiply
from urabench_blocks.tensor.relaxation import advance, relax

SOLUTION, VALUE, AHEAD, STEP = range(4)


@kernel(nogil=True)
def _block(vector: NDArray, sizes: NDArray, count: int, rank: int, mode: int) -> NDArray:
    """A view of one factor [K, L, T], or for mode d of the channels [K, 1, N]."""
    start = 0
    for earlier in range(mode):
        start += count * rank * sizes[earlier]
    columns = rank if mode < len(sizes) - 1 else 1
    return vector[start : start + count * columns * sizes[mode]].reshape(
        count, columns, sizes[mode]
    )


@kernel(nogil=True)
def _rows(block: NDArray) -> NDArray:
    return block.reshape(block.shape[0] * block.shape[1], block.shape[2])


@kernel(nogil=True)
def _later_modes(vector: NDArray, sizes: NDArray, count: int, rank: int, mode: int) -> NDArray:
    """The Kronecker product of the factors after `mode`; ones if there are none."""
    last = len(sizes) - 2
    if mode == last:
        return np.ones((count, rank, 1), np.complex64)
    later = _block(vector, sizes, count, rank, last)
    for other in range(last - 1, mode, -1):
        later = kronecker(_block(vector, sizes, count, rank, other), later)
    return later


@kernel(nogil=True)
def _update(
    state: NDArray,
    sizes: NDArray,
    rank: int,
    mode: int,
    normal: NDArray,
    ridge: float,
    right: NDArray,
    moves: NDArray,
) -> float:
    """Solve one block's equations and extrapolate. Returns the energy explained."""
    count = len(moves)
    solution = _block(state[SOLUTION], sizes, count, rank, mode)
    explained = relax(normal, ridge, right, _rows(solution))
    advance(
        solution,
        _block(state[VALUE], sizes, count, rank, mode),
        _block(state[AHEAD], sizes, count, rank, mode),
        _block(state[STEP], sizes, count, rank, mode),
        moves,
        rank if mode < len(sizes) - 1 else 0,
    )
    return explained


@kernel(nogil=True)
def sweep(
    samples: NDArray,
    transposed: NDArray,
    state: NDArray,
    sizes: NDArray,
    grams: NDArray,
    signals: NDArray,
    damping: float,
    moves: NDArray,
) -> float:
    """Update each factor, then the channels. Returns the energy that the terms explain.

    Args:
        samples: [N, n], and `transposed` the same as [n, N].
        grams: [d, K·L, K·L], of the factors ahead; kept up to date.
        signals: [K, n], room to work in.
        moves: [K], receives each term's relative squared change.
    """
    count, order = len(moves), len(grams)
    rank, ahead = grams.shape[1] // count, state[AHEAD]
    channels = _rows(_block(ahead, sizes, count, rank, order))
    channel_gram = np.empty((count, count), np.complex64)
    fill_gram(channels, channel_gram)
    ridge = 0.0
    for k in range(count):
        ridge += damping * channel_gram[k, k].real / count
        moves[k] = 0

    multiply(channels, samples, signals, True)
    matched = signals.reshape(count, 1, signals.shape[1])  # With the channel, then mode by mode.
    normal = np.empty((count * rank, count * rank), np.complex64)
    for mode in range(order):
        factor, right = _block(ahead, sizes, count, rank, mode), matched
        if mode < order - 1 or order == 1:
            right = match_trailing(matched, _later_modes(ahead, sizes, count, rank, mode))
        mode_normal(grams, channel_gram, mode, normal)
        _update(state, sizes, rank, mode, normal, ridge, _rows(right), moves)
        fill_gram(_rows(factor), grams[mode])
        if mode < order - 1:
            matched = match_leading(matched, factor)

    first = np.int64(0)  # A literal would have its callees compiled a second time.
    leading = _block(ahead, sizes, count, rank, first)
    outer_sums(leading, _later_modes(ahead, sizes, count, rank, first), signals)
    projections = np.empty(channels.shape, np.complex64)
    multiply(signals, transposed, projections, True)
    channel_normal(grams, channel_gram)
    return _update(state, sizes, rank, order, channel_gram, damping * rank, projections, moves)
