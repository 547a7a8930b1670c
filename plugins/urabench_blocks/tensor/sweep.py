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
RESTLESS = 0.3  # Of a search's tolerance: a term that moves more may still be on its way.
RESTLESS_SHARE = 0.6  # Once no more of the terms are restless, they are swept alone.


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
def _later_modes(
    vector: NDArray, sizes: NDArray, count: int, rank: int, mode: int, active: int
) -> NDArray:
    """The Kronecker product of the active terms' factors after `mode`; ones if there are none."""
    last = len(sizes) - 2
    if mode == last:
        return np.ones((active, rank, 1), np.complex64)
    later = _block(vector, sizes, count, rank, last)[:active]
    for other in range(last - 1, mode, -1):
        later = kronecker(_block(vector, sizes, count, rank, other)[:active], later)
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
    active: int,
) -> float:
    """Solve one block's equations and extrapolate. Returns the energy explained."""
    count = len(moves)
    solution = _block(state[SOLUTION], sizes, count, rank, mode)
    explained = relax(normal, ridge, right, _rows(solution))
    advance(
        solution[:active],
        _block(state[VALUE], sizes, count, rank, mode)[:active],
        _block(state[AHEAD], sizes, count, rank, mode)[:active],
        _block(state[STEP], sizes, count, rank, mode)[:active],
        moves[:active],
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
    """Update each factor, then the channels, of the first A terms. The others stay as they are.

    Args:
        samples: [N, n], and `transposed` the same as [n, N].
        grams: [d, K·L, K·L], of the factors ahead. The rows of the A terms are kept up to date.
        signals: [A, n], room to work in.
        moves: [K]. The A terms get their relative squared change.

    Returns:
        If A = K, the energy that the terms explain.
    """
    count, active, order = len(moves), len(signals), len(grams)
    rank, ahead = grams.shape[1] // count, state[AHEAD]
    channels = _rows(_block(ahead, sizes, count, rank, order))
    channel_gram = np.empty((active, count), np.complex64)
    fill_gram(channels, channel_gram)
    ridge = 0.0
    for k in range(count):
        for antenna in range(channels.shape[1]):
            ridge += channels[k, antenna].real ** 2 + channels[k, antenna].imag ** 2
    ridge *= damping / count
    for k in range(active):
        moves[k] = 0

    multiply(channels[:active], samples, signals, True)
    matched = signals.reshape(active, 1, signals.shape[1])  # With the channel, then mode by mode.
    normal = np.empty((active * rank, count * rank), np.complex64)
    for mode in range(order):
        factor, right = _block(ahead, sizes, count, rank, mode), matched
        if mode < order - 1 or order == 1:
            right = match_trailing(matched, _later_modes(ahead, sizes, count, rank, mode, active))
        mode_normal(grams, channel_gram, mode, normal)
        _update(state, sizes, rank, mode, normal, ridge, _rows(right), moves, active)
        fill_gram(_rows(factor), grams[mode, : active * rank])
        if mode < order - 1:
            matched = match_leading(matched, factor[:active])

    first = np.int64(0)  # A literal would have its callees compiled a second time.
    leading = _block(ahead, sizes, count, rank, first)[:active]
    outer_sums(leading, _later_modes(ahead, sizes, count, rank, first, active), signals)
    projections = np.empty((active, channels.shape[1]), np.complex64)
    multiply(signals, transposed, projections, True)
    channel_normal(grams, channel_gram)
    ridge = damping * rank
    return _update(state, sizes, rank, order, channel_gram, ridge, projections, moves, active)


@kernel(nogil=True)
def renew_grams(state: NDArray, sizes: NDArray, count: int, grams: NDArray) -> None:
    for mode in range(len(grams)):
        factor = _block(state[AHEAD], sizes, count, grams.shape[1] // count, mode)
        fill_gram(_rows(factor), grams[mode])


@kernel(nogil=True)
def restless_first(state: NDArray, sizes: NDArray, rank: int, moves: NDArray, limit: float) -> int:
    """Put the terms whose `moves` exceed the limit before the others, and count them."""
    front = 0
    for k in range(len(moves)):
        if moves[k] > limit:
            moves[front], moves[k] = moves[k], moves[front]
            for row in range(len(state)):
                for mode in range(len(sizes)):
                    block = _block(state[row], sizes, len(moves), rank, mode)
                    for i in range(block.shape[1]):
                        for t in range(block.shape[2]):
                            block[front, i, t], block[k, i, t] = block[k, i, t], block[front, i, t]
            front += 1
    return front


@kernel(nogil=True)
def follow_restless(
    samples: NDArray,
    transposed: NDArray,
    state: NDArray,
    sizes: NDArray,
    grams: NDArray,
    signals: NDArray,
    damping: float,
    moves: NDArray,
    tolerance: float,
    sweeps: int,
) -> int:
    """If few terms still move, sweep those alone until they rest. The terms change places.

    Returns the sum over these sweeps of the terms swept: 0 if too many move.
    """
    count = active = len(moves)
    work = 0
    for _ in range(sweeps):
        restless, largest = 0, 0.0
        for k in range(active):
            restless += moves[k] > RESTLESS * tolerance
            largest = max(largest, moves[k])
        if largest < tolerance or not restless:
            break
        if restless <= RESTLESS_SHARE * active:
            rank = grams.shape[1] // count
            active = restless_first(state, sizes, rank, moves, RESTLESS * tolerance)
            renew_grams(state, sizes, count, grams)
        elif active == count:
            break
        sweep(samples, transposed, state, sizes, grams, signals[:active], damping, moves)
        work += active
    if work:
        renew_grams(state, sizes, count, grams)
    return work
