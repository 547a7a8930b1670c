"""The compiled core of `DiscGrid.weigh`: Bayes' rule over a window of each entry's grid."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

WINDOW = 4  # Soft decisions weigh so many levels of each part.
MAX_LLR = 30.0  # Points that are less likely than this are not worth an exponential.


@kernel(nogil=True, fastmath=True, error_model="numpy")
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
    points = np.empty((size, WINDOW, WINDOW), np.complex128)
    distances = np.empty((size, WINDOW, WINDOW))
    costs, masses = np.zeros((2, WINDOW)), np.empty((2, WINDOW))
    for word in range(count):
        misfit = 0.0
        for t in range(size):
            stride = 1 << widths[2 * t + 1]
            corner = offsets[t] + lowest[word, 2 * t] * stride + lowest[word, 2 * t + 1]
            precision, least = 1 / variances[word, t], 1e300
            for i in range(min(1 << widths[2 * t], WINDOW)):
                for j in range(min(stride, WINDOW)):
                    points[t, i, j] = table[corner + i * stride + j]
                    error = entries[word, t] - points[t, i, j]
                    distances[t, i, j] = (error.real**2 + error.imag**2) * precision
                    least = min(least, distances[t, i, j])
            misfit += least
        sharpness = 1 / max(1.0, misfit / size)

        position = 0
        for t in range(size):
            real_bits, imaginary_bits = widths[2 * t], widths[2 * t + 1]
            height, width = min(1 << real_bits, WINDOW), min(1 << imaginary_bits, WINDOW)
            real = (word, position, real_bits, lowest[word, 2 * t])
            imaginary = (word, position + real_bits, imaginary_bits, lowest[word, 2 * t + 1])
            position += real_bits + imaginary_bits
            if llrs.shape[1]:
                _prior_costs(llrs, real, costs, 0)
                _prior_costs(llrs, imaginary, costs, 1)
            least = 1e300
            for i in range(height):
                for j in range(width):
                    distances[t, i, j] = distances[t, i, j] * sharpness + costs[0, i] + costs[1, j]
                    least = min(least, distances[t, i, j])

            for i in range(WINDOW):
                masses[0, i] = masses[1, i] = 0.0
            total, mean, energy = 0.0, 0j, 0.0
            for i in range(height):
                for j in range(width):
                    if distances[t, i, j] - least <= MAX_LLR:
                        mass, point = np.exp(least - distances[t, i, j]), points[t, i, j]
                        masses[0, i] += mass
                        masses[1, j] += mass
                        total += mass
                        mean += mass * point
                        energy += mass * (point.real**2 + point.imag**2)
            mean *= 1 / total
            means[word, t] = mean
            spreads[word, t] = energy / total - mean.real**2 - mean.imag**2
            if llrs.shape[1]:
                _write_llrs(llrs, real, masses, 0)
                _write_llrs(llrs, imaginary, masses, 1)
    return means, spreads


@kernel(inline="always")
def _prior_costs(llrs: NDArray, part: tuple, costs: NDArray, side: int) -> None:
    """−ln P(level) + const over the window of a part: (word, first bit, bits, lowest level)."""
    word, position, bits, lowest = part
    for i in range(min(1 << bits, WINDOW)):
        label, cost = (lowest + i) ^ (lowest + i) >> 1, 0.0
        for shift in range(bits):
            cost += (label >> shift & 1) * llrs[word, position + bits - 1 - shift]
        costs[side, i] = cost


@kernel(inline="always")
def _write_llrs(llrs: NDArray, part: tuple, masses: NDArray, side: int) -> None:
    word, position, bits, lowest = part
    for shift in range(bits):
        zero = one = np.exp(-MAX_LLR)
        for i in range(min(1 << bits, WINDOW)):
            if ((lowest + i) ^ (lowest + i) >> 1) >> shift & 1:
                one += masses[side, i]
            else:
                zero += masses[side, i]
        llrs[word, position + bits - 1 - shift] = np.log(zero / one)
