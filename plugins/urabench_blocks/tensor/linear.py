"""Damped normal equations, by Cholesky factorization."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import cposv, zpotrf, zpotri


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


def invert_damped(normal: NDArray, share: float) -> NDArray[np.complex128]:
    """The inverse of a Gram matrix whose diagonal is raised by this share, in double precision.

    The share grows if rounding has left the matrix indefinite.
    """
    size = len(normal)
    for _ in range(12):
        damped = np.array(normal, np.complex128, order="F")
        diagonal = damped.T.reshape(-1)[:: size + 1]
        diagonal += share * diagonal.real + 1e-20
        root, failed = zpotrf(damped, lower=True, overwrite_a=True)
        if not failed:
            lower, _ = zpotri(root, lower=True, overwrite_c=True)
            inverse = lower.conj().T
            inverse += lower
            inverse.flat[:: size + 1] /= 2
            return inverse
        share *= 10
    raise np.linalg.LinAlgError("the normal equations are not finite")
