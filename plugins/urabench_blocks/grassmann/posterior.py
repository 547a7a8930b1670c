"""The compiled core of `DiscGrid.weigh`: Bayes' rule over a window of each entry's grid."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import abs_squared, larger, smaller, times

WINDOW = 4  # Soft decisions weigh so many levels of each part.
MAX_LLR = 30.0  # Points that are less likely than this are not worth an exponential.


def posteriors(
    entries: NDArray,
    variances: NDArray,
    llrs: NDArray,
    lowest: NDArray,
    widths: NDArray,
    table: NDArray,
    offsets: NDArray,
) -> tuple[NDArray, NDArray]:
    """The posterior means and variances of the entries. Each window starts at its `lowest` level.

    `llrs` [K, bits] come as priors and leave as posteriors. With no columns, they are left out.
    """
    count, size = entries.shape
    means, spreads = np.empty((count, size), np.complex128), np.empty((count, size))
    distances, sides = np.empty((size, WINDOW, WINDOW)), np.zeros((2, 2, WINDOW))
    _posteriors(
        entries, variances, llrs, lowest, widths, table, offsets, distances, sides, means, spreads
    )
    return means, spreads


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _posteriors(
    entries: NDArray,
    variances: NDArray,
    llrs: NDArray,
    lowest: NDArray,
    widths: NDArray,
    table: NDArray,
    offsets: NDArray,
    distances: NDArray,
    sides: NDArray,
    means: NDArray,
    spreads: NDArray,
) -> None:
    """`sides` holds the prior costs, then the masses, of the real and the imaginary levels."""
    count, size = entries.shape
    costs, masses = sides[0], sides[1]
    for word in range(count):
        misfit = 0.0
        for t in range(size):
            stride = 1 << widths[2 * t + 1]
            corner = offsets[t] + lowest[word, 2 * t] * stride + lowest[word, 2 * t + 1]
            precision, least = 1 / variances[word, t], 1e300
            for i in range(smaller(1 << widths[2 * t], WINDOW)):
                for j in range(smaller(stride, WINDOW)):
                    error = entries[word, t] - table[corner + i * stride + j]
                    distances[t, i, j] = abs_squared(error) * precision
                    least = smaller(least, distances[t, i, j])
            misfit += least
        sharpness = 1 / larger(1.0, misfit / size)

        first = 0  # The entry's first bit.
        for t in range(size):
            stride = 1 << widths[2 * t + 1]
            corner = offsets[t] + lowest[word, 2 * t] * stride + lowest[word, 2 * t + 1]
            height, width = smaller(1 << widths[2 * t], WINDOW), smaller(stride, WINDOW)
            # costs = −ln P(level) + const, from the priors of the bits of its Gray label.
            end = first
            for side in range(2 if llrs.shape[1] else 0):
                bits, level = widths[2 * t + side], lowest[word, 2 * t + side]
                end += bits
                for i in range(width if side else height):
                    label, cost = (level + i) ^ (level + i) >> 1, 0.0
                    for shift in range(bits):
                        cost += (label >> shift & 1) * llrs[word, end - 1 - shift]
                    costs[side, i] = cost
            least = 1e300
            for i in range(height):
                for j in range(width):
                    distances[t, i, j] = distances[t, i, j] * sharpness + costs[0, i] + costs[1, j]
                    least = smaller(least, distances[t, i, j])

            for i in range(WINDOW):
                masses[0, i] = masses[1, i] = 0.0
            total, mean, energy = 0.0, 0j, 0.0
            for i in range(height):
                for j in range(width):
                    if distances[t, i, j] - least <= MAX_LLR:
                        mass, point = (
                            np.exp(least - distances[t, i, j]),
                            table[corner + i * stride + j],
                        )
                        masses[0, i] += mass
                        masses[1, j] += mass
                        total += mass
                        mean += times(mass, point)
                        energy += mass * abs_squared(point)
            mean = times(1 / total, mean)
            means[word, t] = mean
            spreads[word, t] = energy / total - abs_squared(mean)

            for side in range(2 if llrs.shape[1] else 0):
                bits, level = widths[2 * t + side], lowest[word, 2 * t + side]
                first += bits
                for shift in range(bits):
                    zero = one = np.exp(-MAX_LLR)
                    for i in range(width if side else height):
                        if ((level + i) ^ (level + i) >> 1) >> shift & 1:
                            one += masses[side, i]
                        else:
                            zero += masses[side, i]
                    llrs[word, first - 1 - shift] = np.log(zero / one)
