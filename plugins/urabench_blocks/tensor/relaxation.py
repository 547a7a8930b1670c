"""One block of unknowns in alternating least squares: a factor, or the channels."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# Higher values let a term's factors spin against each other, which leaves its product unchanged.
MOMENTUM = 0.4


class Block:
    """Solves (G + μ·I)·X = M again and again, as G and M drift.

    G is close to diagonal, so one Gauss-Seidel pass from the last solution does as well as a
    Cholesky factorization, in a fraction of the time.

    Attributes:
        value: The solution, with each term scaled to the energy `norm` unless that is 0.
        ahead: Where it seems to be going. The other blocks are fitted to this.
    """

    def __init__(self, start: NDArray[np.complex64], norm: int) -> None:
        self.value, self.ahead = start.copy(), start.copy()
        self._norm = norm
        self._solution = np.zeros_like(start).reshape(-1, start.shape[-1])
        arrays = (self._solution, self.value, self.ahead, np.zeros_like(start))
        self._reals = tuple(array.view(np.float32).reshape(len(start), -1) for array in arrays)

    def update(self, normal: NDArray, ridge: float, right: NDArray, moves: NDArray) -> float:
        """Adds each term's relative squared step to `moves` [K]; returns the energy explained."""
        explained = _relax(normal, ridge, right.reshape(len(normal), -1), self._solution)
        _advance(*self._reals, moves, self._norm)
        return explained


@kernel(nogil=True, fastmath=True)
def _relax(normal: NDArray, ridge: float, right: NDArray, solution: NDArray) -> float:
    """Returns Re⟨X, M⟩ + μ‖X‖², which at the solution is ‖Y‖² − ‖Y − Ŷ‖²."""
    modelled = np.empty_like(solution[0])
    explained = 0.0
    for row in range(len(normal)):
        solution[row] = 0
        np.dot(normal[row], solution, modelled)
        gain = np.float32(1 / (normal[row, row].real + ridge + 1e-30))
        for i in range(len(modelled)):
            value = (right[row, i] - modelled[i]) * gain
            solution[row, i] = value
            explained += (value.conjugate() * (right[row, i] + np.float32(ridge) * value)).real
    return explained


@kernel(nogil=True, fastmath=True)
def _advance(
    solution: NDArray, value: NDArray, ahead: NDArray, steps: NDArray, moves: NDArray, norm: int
) -> None:
    """A term that turns against its last step gets no momentum, as it would only oscillate."""
    for k in range(len(moves)):
        scale = _scale(solution[k], norm)
        along = moved = np.float32(0)
        for i in range(solution.shape[1]):
            step = scale * solution[k, i] - value[k, i]
            along += step * steps[k, i]
            moved += step * step
            steps[k, i] = step
            value[k, i] = scale * solution[k, i]
        momentum = np.float32(MOMENTUM if along > 0 else 0)
        for i in range(solution.shape[1]):
            ahead[k, i] = value[k, i] + momentum * steps[k, i]
        if norm:
            scale = _scale(ahead[k], norm)
            for i in range(solution.shape[1]):
                ahead[k, i] *= scale
            moves[k] += moved / norm


@kernel(nogil=True, fastmath=True)
def _scale(values: NDArray, norm: int) -> np.float32:
    total = np.float32(0)
    for i in range(len(values)):
        total += values[i] * values[i]
    return np.float32(np.sqrt(norm / (total + 1e-30)) if norm else 1)
