"""Damped normal equations in single precision."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import cposv


def solve_damped(normal: NDArray, ridge: float, right: NDArray) -> NDArray[np.complex64]:
    """Solve (normal + ridge·I)·X = right by Cholesky. `right` is [R, T], or [K, L, T] with R = K·L.

    The ridge grows if rounding has left the matrix indefinite.
    """
    size = len(normal)
    for _ in range(12):
        damped = np.array(normal, np.complex64, order="F")
        damped.T.reshape(-1)[:: size + 1] += ridge
        _, solution, failed = cposv(damped, right.reshape(size, -1), lower=True, overwrite_a=True)
        if not failed:
            return np.ascontiguousarray(solution).reshape(right.shape)
        ridge = max(10 * ridge, 1e-6 * float(normal.diagonal().real.max()), 1e-30)
    raise np.linalg.LinAlgError("the normal equations are not finite")
