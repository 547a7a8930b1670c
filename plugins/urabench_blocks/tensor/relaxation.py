"""One block of unknowns in alternating least squares: a factor, or the channels."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.tensor.product import ROWS, multiply

# Higher values let a term's factors spin against each other, which leaves its product unchanged.
MOMENTUM = 0.4


class Block:
    """Solves (G + μ·I)·X = M again and again, as G and M drift.

    Attributes:
        value: The solution, with each term scaled to the energy `norm` unless that is 0.
        ahead: Where it seems to be going. The other blocks are fitted to this.
    """

    def __init__(self, start: NDArray[np.complex64], norm: int) -> None:
        self.value, self.ahead = start.copy(), start.copy()
        self._norm = norm
        self._solution, self._steps = np.zeros_like(self.value), np.zeros_like(self.value)

    def update(self, normal: NDArray, ridge: float, right: NDArray, moves: NDArray) -> float:
        """Adds each term's relative squared step to `moves` [K]; returns the energy explained."""
        normal, right = (np.ascontiguousarray(array, np.complex64) for array in (normal, right))
        solution = self._solution.reshape(len(normal), -1)
        explained = relax(normal, ridge, right.reshape(solution.shape), solution)
        advance(self._solution, self.value, self.ahead, self._steps, moves, self._norm)
        return explained


@kernel(nogil=True, fastmath=True, error_model="numpy")
def relax(normal: NDArray, ridge: float, right: NDArray, solution: NDArray) -> float:
    """One Gauss-Seidel pass on (G + μ·I)·X = M, from the last solution, over the rows that M has.

    G is close to diagonal, so this does as well as a Cholesky factorization, in a fraction of the
    time. Returns Re⟨X, M⟩ + μ‖X‖², which at the solution is ‖Y‖² − ‖Y − Ŷ‖².
    """
    size, width = right.shape
    modelled, step = np.empty((ROWS, width), np.complex64), np.empty(width, np.complex64)
    unknown, given = solution.view(np.float32), right.view(np.float32)
    known, change = modelled.view(np.float32), step.view(np.float32)
    damping, explained = np.float32(ridge), 0.0
    for first in range(0, size, ROWS):
        end = min(first + ROWS, size)
        multiply(normal[first:end], solution, modelled, False)
        for row in range(first, end):
            gain, total = np.float32(1 / (normal[row, row].real + ridge + 1e-30)), np.float32(0)
            for i in range(2 * width):
                change[i] = gain * (
                    given[row, i] - known[row - first, i] - damping * unknown[row, i]
                )
                unknown[row, i] += change[i]
                total += unknown[row, i] * (given[row, i] + damping * unknown[row, i])
            explained += float(total)
            for later in range(row + 1, end):
                coupling = normal[later, row]
                for i in range(width):
                    modelled[later - first, i] += coupling * step[i]
    return explained


@kernel(nogil=True, fastmath=True, error_model="numpy")
def advance(
    solution: NDArray, value: NDArray, ahead: NDArray, steps: NDArray, moves: NDArray, norm: int
) -> None:
    """Scale `solution` into `value`, note its `steps`, and extrapolate it to `ahead`; all [K, …].

    A term that turns against its last step gets no momentum, as it would only oscillate.
    """
    count = len(moves)
    solved, now = _reals(solution, count), _reals(value, count)
    later, last = _reals(ahead, count), _reals(steps, count)
    for k in range(count):
        scale = _scale(solved, k, norm)
        along = moved = np.float32(0)
        for i in range(solved.shape[1]):
            step = scale * solved[k, i] - now[k, i]
            along += step * last[k, i]
            moved += step * step
            last[k, i] = step
            now[k, i] = scale * solved[k, i]
        momentum = np.float32(MOMENTUM if along > 0 else 0)
        for i in range(solved.shape[1]):
            later[k, i] = now[k, i] + momentum * last[k, i]
        if norm:
            scale = _scale(later, k, norm)
            for i in range(solved.shape[1]):
                later[k, i] *= scale
            moves[k] += moved / norm


@kernel(nogil=True)
def _reals(array: NDArray, count: int) -> NDArray:
    """Loops over real and imaginary parts in turn use vector instructions."""
    return array.reshape(count, array.size // count).view(np.float32)


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _scale(rows: NDArray, k: int, norm: int) -> np.float32:
    total = np.float32(0)
    for i in range(rows.shape[1]):
        total += rows[k, i] * rows[k, i]
    return np.float32(np.sqrt(norm / (total + 1e-30)) if norm else 1)
