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

from urabench_blocks.tensor import contraction
from urabench_blocks.tensor.product import product

__all__ = ["Terms", "compose"]


class Terms(NamedTuple):
    """K terms: `factors` holds one array [K, L, T_i] for each mode, and `channels` is [K, N].

    Their samples are Y[a] = Σ_k channels[k, a]·Σ_l x_1kl ⊗ … ⊗ x_dkl.

    >>> Terms([np.array([[[1, 2]]]), np.array([[[1, 10]]])], np.array([[1, -1]])).samples()
    array([[  1,  10,   2,  20],
           [ -1, -10,  -2, -20]])
    """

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
        return product(self.channels.T, compose(self.factors))


def no_terms(shape: Sequence[int], rank: int, antennas: int) -> Terms:
    factors = [np.zeros((0, rank, size), np.complex64) for size in shape]
    return Terms(factors, np.zeros((0, antennas), np.complex64))


def flatten(terms: Terms) -> NDArray:
    """One vector: each factor [K, L, T_i] in turn, then the channels [K, N]."""
    return np.concatenate([block.ravel() for block in (*terms.factors, terms.channels)])


def unflatten(vector: NDArray, like: Terms) -> Terms:
    """Views of a flat vector, shaped as `like`."""
    factors, start = [], 0
    for factor in like.factors:
        factors.append(vector[start : start + factor.size].reshape(factor.shape))
        start += factor.size
    return Terms(factors, vector[start:].reshape(like.channels.shape))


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
    rows = array if array.ndim == 2 else array.reshape(len(array), prod(array.shape[1:]))
    return np.vecdot(rows, rows).real


def normalize(factor: NDArray) -> NDArray:
    """Scale each term of a factor [K, L, T] to the energy L of an orthonormal basis."""
    return factor * np.sqrt(factor.shape[1] / (row_energies(factor) + 1e-30))[:, None, None]


def _single(*arrays: NDArray) -> bool:
    """The compiled contractions can take these arrays."""
    for array in arrays:  # noqa: SIM110 (a generator takes twice as long)
        if array.dtype.char != "F" or not array.flags.carray:
            return False
    return True


def _kronecker(left: NDArray, right: NDArray) -> NDArray:
    """[K, L, P] and [K, L, Q] -> [K, L, P·Q]."""
    if _single(left, right) and left.shape[:2] == right.shape[:2]:
        return contraction.kronecker(left, right)
    size = left.shape[2] * right.shape[2]
    return (left[..., None] * right[:, :, None]).reshape(*left.shape[:2], size)


def compose(factors: Sequence[NDArray]) -> NDArray:
    """Factors [K, L, T_i] -> the signals s_k = Σ_l x_1kl ⊗ … ⊗ x_dkl, [K, n].

    >>> compose([np.array([[[1, 2]]]), np.array([[[1, 10, 100]]])])
    array([[  1,  10, 100,   2,  20, 200]])
    """
    if len(factors) == 1:
        return factors[0].sum(axis=1)
    half = len(factors) // 2
    left, right = reduce(_kronecker, factors[:half]), reduce(_kronecker, factors[half:])
    shape = len(left), left.shape[2] * right.shape[2]
    if not (_single(left, right) and left.shape[:2] == right.shape[:2]):
        return (left.transpose(0, 2, 1) @ right).reshape(shape)
    signals = np.empty(shape, np.complex64)
    contraction.outer_sums(left, right, signals)
    return signals


def contract(signals: NDArray, factors: Sequence[NDArray], mode: int) -> NDArray:
    """Match signals [K, n] with the factors of every mode but one: [K, L, T_mode]."""
    count, tensor = len(factors[mode]), signals[:, None, :]
    compiled = _single(signals, *factors) and len(signals) == count
    if before := factors[:mode]:
        left = reduce(_kronecker, before)
        if compiled:
            tensor = contraction.match_leading(tensor, left)
        else:
            size = left.shape[2]
            tensor = left.conj() @ signals.reshape(count, size, signals.shape[1] // size)
    if after := factors[mode + 1 :]:
        right = reduce(_kronecker, after)
        if compiled:
            return contraction.match_trailing(tensor, right)
        matrices = tensor.reshape(*tensor.shape[:2], factors[mode].shape[2], right.shape[2])
        return (matrices @ right.conj()[..., None])[..., 0]
    return tensor


def gram(factor: NDArray) -> NDArray:
    """G[r, s] = x_rᴴ·x_s over all the vectors of a factor or of the channels."""
    vectors = factor.reshape(-1, factor.shape[-1])
    return product(vectors, vectors.T, conjugate=True)


def stacked_grams(factors: Sequence[NDArray]) -> NDArray[np.complex64]:
    """The Gram matrix of each factor, [d, K·L, K·L]."""
    size = prod(factors[0].shape[:2])
    grams = np.empty((len(factors), size, size), np.complex64)
    for factor, out in zip(factors, grams, strict=True):
        vectors = np.ascontiguousarray(factor, np.complex64).reshape(size, factor.shape[2])
        contraction.fill_gram(vectors, out)
    return grams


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


def signal_gram(grams: Sequence[NDArray] | NDArray, rank: int) -> NDArray:
    """G[j, k] = s_jᴴ·s_k, from the Gram matrices of the factors."""
    if not (isinstance(grams, np.ndarray) and _single(grams)):
        return gather(hadamard(list(grams)), rank)
    normal = np.empty((grams.shape[1] // rank,) * 2, np.complex64)
    contraction.channel_normal(grams, normal)
    return normal


def channel_equations(
    factors: Sequence[NDArray], grams: NDArray, transposed: NDArray
) -> tuple[NDArray, NDArray]:
    """G [K, K] and M [K, N] of the normal equations G·H = M, for samples given as [n, N]."""
    projections = product(compose(factors), transposed, conjugate=True)
    return signal_gram(grams, factors[0].shape[1]), projections
