"""One whole sweep of alternating least squares, compiled.

The unknowns lie in one flat vector, as in `terms.flatten`. `state` holds four such vectors, which
`relaxation.advance` explains. Mode i lies from starts[i] to starts[i + 1], and the channels are
mode d.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import abs_squared, as_reals, reshaped
from urabench_blocks.tensor.contraction import (
    channel_normal,
    fill_gram,
    kronecker,
    match_leading,
    match_trailing,
    mode_normal,
    outer_sums,
)
from urabench_blocks.tensor.product import ROWS, multiply
from urabench_blocks.tensor.relaxation import AHEAD, SOLUTION, advance, relax


@kernel(nogil=True, error_model="numpy")
def sweep(
    samples: NDArray,
    transposed: NDArray,
    state: NDArray,
    starts: NDArray,
    grams: NDArray,
    many_modes: bool | None,
    signals: NDArray,
    damping: float,
    moves: NDArray,
) -> float:
    """Update each factor, then the channels, of the first A terms. The others stay as they are.

    Args:
        samples: [N, n], and `transposed` the same as [n, N].
        grams: [d, K·L, K·L], of the factors ahead. The rows of the A terms are kept up to date.
        many_modes: True if d > 2. Else None, so that numba leaves out the code for that case.
        signals: [A, n], room to work in.
        moves: [K]. The A terms get their relative squared change.

    Returns:
        If A = K, the energy that the terms explain.
    """
    count, active, order = len(moves), len(signals), len(grams)
    rank, ahead, antennas = grams.shape[1] // count, state[AHEAD], len(samples)
    channels = reshaped(ahead[starts[order] :], (count, antennas))
    channel_gram = np.empty((active, count), np.complex64)
    fill_gram(channels, channel_gram)
    ridge = 0.0
    for k in range(count):
        for antenna in range(antennas):
            ridge += abs_squared(channels[k, antenna])
    ridge *= damping / count
    ones = np.empty((active, rank, 1), np.complex64)
    for k in range(active):
        moves[k] = 0
        for column in range(rank):
            ones[k, column, 0] = 1

    multiply(channels[:active], samples, signals, True)
    # The samples, matched with the channel, and then mode by mode.
    matched = reshaped(signals, (active, 1, signals.shape[1]))
    normal = np.empty((active * rank, count * rank), np.complex64)
    explained = 0.0
    # One loop serves the factors and the channels, since each call is compiled anew where it is.
    for mode in range(order + 1):
        is_factor = mode < order
        # `factor` is this mode's, or the first. `later` is the Kronecker product of those after it.
        factor = later = ones
        for other in range(order - 1, mode - 1 if is_factor else -1, -1):
            if many_modes is None:
                later = factor
            else:
                later = factor if other >= order - 2 else kronecker(factor, later)
            size = (starts[other + 1] - starts[other]) // (count * rank)
            factor = reshaped(ahead[starts[other] :], (active, rank, size))

        if is_factor:
            right = match_trailing(matched, later) if mode < order - 1 or order == 1 else matched
            mode_normal(grams, channel_gram, mode, normal)
        else:
            outer_sums(factor, later, signals)
            right, normal = np.empty((active, 1, antennas), np.complex64), channel_gram
            multiply(signals, transposed, right[:, 0], True)
            channel_normal(grams, normal)
            ridge = damping * rank
        columns, size = right.shape[1], right.shape[2]
        solution = reshaped(state[SOLUTION, starts[mode] :], (count * columns, size))
        explained = relax(normal, ridge, right, solution, np.empty((ROWS + 1, size), np.complex64))
        parts, norm = as_reals(state, (len(state), 2 * state.shape[1])), rank if is_factor else 0
        advance(parts, 2 * starts[mode], 2 * columns * size, moves[:active], norm)
        if is_factor:
            vectors = reshaped(ahead[starts[mode] :], (count * rank, size))
            fill_gram(vectors, grams[mode, : active * rank])
        if mode < order - 1:
            matched = match_leading(matched, factor)
    return explained
