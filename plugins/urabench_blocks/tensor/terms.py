"""The model Y = Σ_k s_k ⊗ h_k, with s_k = Σ_l x_1kl ⊗ … ⊗ x_dkl, and its contractions.

L = 1 is a canonical polyadic decomposition; d = 2 is a block-term decomposition of rank
(L, L, 1). Samples are [N, n] here, one antenna a row, with n = T_1·…·T_d in C order.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel


class Terms(NamedTuple):
    """K terms: `factors` holds one array [K, L, T_i] for each mode, and `channels` is [K, N]."""

    factors: Sequence[NDArray]
    channels: NDArray

    @property
    def size(self) -> int:
        return len(self.channels)

    @property
    def rank(self) -> int:
        return self.factors[0].shape[1]

    def take(self, which: NDArray) -> "Terms":
        return Terms([factor[which] for factor in self.factors], self.channels[which])

    def join(self, other: "Terms") -> "Terms":
        factors = [np.concatenate(pair) for pair in zip(self.factors, other.factors, strict=True)]
        return Terms(factors, np.concatenate([self.channels, other.channels]))

    def samples(self) -> NDArray:
        """The sum of the terms, [N, n]."""
        return self.channels.T @ compose(self.factors)


def energy(array: NDArray) -> float:
    """The squared Frobenius norm."""
    flat = array.ravel()
    if flat.size <= 4096:
        return float(np.vdot(flat, flat).real)
    # One long sum in single precision would drown the small differences that solvers watch.
    rows, rest = flat[: flat.size // 256 * 256].reshape(-1, 256), flat[flat.size // 256 * 256 :]
    return float(np.vecdot(rows, rows).real.sum(dtype=np.float64)) + energy(rest)


def row_energies(array: NDArray) -> NDArray:
    """The squared norm of each array[k]."""
    rows = array.reshape(len(array), prod(array.shape[1:]))
    return np.vecdot(rows, rows).real


def normalize(factor: NDArray) -> NDArray:
    """Scale each term of a factor [K, L, T] to the energy L of an orthonormal basis."""
    return factor * np.sqrt(factor.shape[1] / (row_energies(factor) + 1e-30))[:, None, None]


def _kronecker(left: NDArray, right: NDArray) -> NDArray:
    """[K, L, P] and [K, L, Q] -> [K, L, P·Q]."""
    size = left.shape[2] * right.shape[2]
    return (left[..., None] * right[:, :, None]).reshape(*left.shape[:2], size)


@kernel(nogil=True, fastmath=True)
def _outer_sums(left: NDArray, right: NDArray, turned: NDArray, out: NDArray) -> None:
    """out[k, p] += Σ_l left[k, l, p]·right[k, l], on real views so that it vectorizes."""
    for k in range(left.shape[0]):
        for column in range(left.shape[1]):
            for p in range(left.shape[2]):
                real, imaginary = left[k, column, p].real, left[k, column, p].imag
                for q in range(right.shape[2]):
                    out[k, p, q] += real * right[k, column, q] + imaginary * turned[k, column, q]


def compose(factors: Sequence[NDArray]) -> NDArray:
    """The signals s_k, [K, n]."""
    if len(factors) == 1:
        return factors[0].sum(axis=1)
    half = len(factors) // 2
    left, right = reduce(_kronecker, factors[:half]), reduce(_kronecker, factors[half:])
    count, size = len(left), left.shape[2] * right.shape[2]
    if left.shape[1] > 1 or left.dtype != np.complex64:
        return (left.transpose(0, 2, 1) @ right).reshape(count, size)
    # numpy multiplies a column by a row several times slower than this.
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right, np.complex64)
    out = np.zeros((count, left.shape[2], 2 * right.shape[2]), np.float32)
    _outer_sums(left, right.view(np.float32), (1j * right).view(np.float32), out)
    return out.view(np.complex64).reshape(count, size)


def contract(signals: NDArray, factors: Sequence[NDArray], mode: int) -> NDArray:
    """Match signals [K, n] with the factors of every mode but one: [K, L, T_mode]."""
    count, rank, size = factors[mode].shape
    before, after = factors[:mode], factors[mode + 1 :]
    if not before and not after:
        return signals[:, None, :]
    if before:
        left = reduce(_kronecker, before).conj()
        signals = left @ signals.reshape(count, left.shape[2], signals.shape[1] // left.shape[2])
        if not after:
            return signals
    right = reduce(_kronecker, after).conj()
    if not before:
        return right @ signals.reshape(count, size, right.shape[2]).transpose(0, 2, 1)
    return (signals.reshape(count, rank, size, right.shape[2]) @ right[..., None])[..., 0]


def gram(factor: NDArray) -> NDArray:
    """G[r, s] = x_rᴴ·x_s over all the vectors of a factor or of the channels."""
    vectors = factor.reshape(-1, factor.shape[-1])
    return vectors.conj() @ vectors.T


def spread(matrix: NDArray, rank: int) -> NDArray:
    """[K, K] -> [K·L, K·L]: each entry becomes an L×L block."""
    return matrix if rank == 1 else matrix.repeat(rank, axis=1).repeat(rank, axis=0)


def gather(matrix: NDArray, rank: int) -> NDArray:
    """[K·L, K·L] -> [K, K]: the sum of each L×L block."""
    rows = reduce(np.add, (matrix[i::rank] for i in range(rank)))
    return reduce(np.add, (rows[:, i::rank] for i in range(rank)))


def hadamard(matrices: Sequence[NDArray]) -> NDArray:
    """The entrywise product, as a new array."""
    return reduce(np.multiply, matrices) if len(matrices) > 1 else matrices[0].copy()


def signal_gram(grams: Sequence[NDArray], rank: int) -> NDArray:
    """G[j, k] = s_jᴴ·s_k, from the Gram matrices of the factors."""
    return gather(hadamard(grams), rank)
