"""One block of unknowns in alternating least squares: a factor, or the channels."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import as_reals, smaller, times
from urabench_blocks.tensor.product import ROWS, multiply

# Higher values let a term's factors spin against each other, which leaves its product unchanged.
MOMENTUM = 0.4
# The rows of a state: the last solution, its scaled value, that extrapolated, and the last step.
SOLUTION, VALUE, AHEAD, STEP = range(4)


class Block:
    """Solves (G + μ·I)·X = M again and again, as G and M drift.

    Attributes:
        value: The solution, with each term scaled to the energy `norm` unless that is 0.
        ahead: Where it seems to be going. The other blocks are fitted to this.
    """

    def __init__(self, start: NDArray[np.complex64], norm: int) -> None:
        self._state, self._norm = np.zeros((4, *start.shape), np.complex64), norm
        self._state[VALUE] = self._state[AHEAD] = start
        self.value, self.ahead = self._state[VALUE], self._state[AHEAD]

    def update(self, normal: NDArray, ridge: float, right: NDArray, moves: NDArray) -> float:
        """Adds each term's relative squared step to `moves` [K]; returns the energy explained."""
        normal, right = (np.ascontiguousarray(array, np.complex64) for array in (normal, right))
        solution = self._state[SOLUTION].reshape(len(normal), -1)
        room = np.empty((ROWS + 1, solution.shape[1]), np.complex64)
        explained = relax(normal, ridge, right.reshape(len(normal), 1, -1), solution, room)
        parts = self._state.reshape(4, -1).view(np.float32)
        advance(parts, 0, parts.shape[1] // len(moves), moves, self._norm)
        return explained


@kernel(nogil=True, fastmath=True, error_model="numpy")
def relax(
    normal: NDArray, ridge: float, right: NDArray, solution: NDArray, modelled: NDArray
) -> float:
    """One Gauss-Seidel pass on (G + μ·I)·X = M, from the last solution, over the rows that M has.

    G is close to diagonal, so this does as well as a Cholesky factorization, in a fraction of the
    time. Returns Re⟨X, M⟩ + μ‖X‖², which at the solution is ‖Y‖² − ‖Y − Ŷ‖².

    M is [K, L, T], X is [K·L or more, T], and `modelled` [ROWS + 1, T] is room to work in.
    """
    size, width = len(normal), solution.shape[1]
    unknown, given = as_reals(solution, (size, 2 * width)), as_reals(right, (size, 2 * width))
    known = as_reals(modelled, (ROWS + 1, 2 * width))
    step, change = modelled[ROWS], known[ROWS]
    damping, explained = np.float32(ridge), 0.0
    for first in range(0, size, ROWS):
        end = smaller(first + ROWS, size)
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
                    modelled[later - first, i] += times(coupling, step[i])
    return explained


@kernel(nogil=True, fastmath=True, error_model="numpy")
def advance(parts: NDArray, start: int, width: int, moves: NDArray, norm: int) -> None:
    """Scale the solution into the value, note the step, and extrapolate; for each term of `moves`.

    `parts` is a state as real and imaginary parts, over which loops use vector instructions. Term k
    has `width` of them, from start + k·width. A term that turns against its last step gets no
    momentum, as it would only oscillate.
    """
    for k in range(len(moves)):
        first, end = start + k * width, start + (k + 1) * width
        solved, now = parts[SOLUTION, first:end], parts[VALUE, first:end]
        later, last = parts[AHEAD, first:end], parts[STEP, first:end]
        scale = _scale(solved, norm)
        along = moved = np.float32(0)
        for i in range(width):
            step = scale * solved[i] - now[i]
            along += step * last[i]
            moved += step * step
            last[i] = step
            now[i] = scale * solved[i]
        momentum = np.float32(MOMENTUM if along > 0 else 0)
        for i in range(width):
            later[i] = now[i] + momentum * last[i]
        if norm:
            scale = _scale(later, norm)
            for i in range(width):
                later[i] *= scale
            moves[k] += moved / norm


@kernel(inline="always")
def _scale(values: NDArray, norm: int) -> np.float32:
    total = np.float32(0)
    for i in range(len(values)):
        total += values[i] * values[i]
    return np.float32(np.sqrt(norm / (total + 1e-30)) if norm else 1)
