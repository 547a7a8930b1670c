"""The compiled forms of the contractions in `terms`. All arrays are contiguous and complex64.

A factor is [K, L, T]. A tensor is [K, L, P·Q], or [K, 1, P·Q] if a term's columns share it.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import larger, reshaped, times
from urabench_blocks.tensor.product import multiply


@kernel(nogil=True, error_model="numpy")
def kronecker(left: NDArray, right: NDArray) -> NDArray:
    """[K, L, P] and [K, L, Q] -> [K, L, P·Q]."""
    (count, rank, size), rest = left.shape, right.shape[2]
    out = np.empty((count, rank, size * rest), np.complex64)
    columns, rows = (
        reshaped(left, (count * rank, size, 1)),
        reshaped(right, (count * rank, 1, rest)),
    )
    outer = reshaped(out, (count * rank, size, rest))
    for i in range(count * rank):
        multiply(columns[i], rows[i], outer[i], False)
    return out


@kernel(nogil=True)
def outer_sums(left: NDArray, right: NDArray, out: NDArray) -> None:
    """out[k] = Σ_l left[k, l] ⊗ right[k, l], with out [K, P·Q]."""
    matrices = reshaped(out, (len(out), left.shape[2], right.shape[2]))
    for k in range(len(out)):
        multiply(left[k].T, right[k], matrices[k], False)


@kernel(nogil=True, error_model="numpy")
def match_leading(tensor: NDArray, factor: NDArray) -> NDArray:
    """Σ_p conj(factor[p])·tensor[p, q], as [K, L, Q]."""
    count, rank, size = factor.shape
    copies, rest = tensor.shape[1], tensor.shape[2] // size
    matrices = reshaped(tensor, (count, copies, size, rest))
    out = np.empty((count, rank, rest), np.complex64)
    for k in range(count):
        for copy in range(copies):
            end = rank if copies == 1 else copy + 1
            multiply(factor[k, copy:end], matrices[k, copy], out[k, copy:end], True)
    return out


@kernel(nogil=True, error_model="numpy")
def match_trailing(tensor: NDArray, factor: NDArray) -> NDArray:
    """Σ_q tensor[p, q]·conj(factor[q]), as [K, L, P]."""
    count, rank, size = factor.shape
    copies, rest = tensor.shape[1], tensor.shape[2] // size
    matrices = reshaped(tensor, (count, copies, rest, size))
    out = np.empty((count, rank, rest), np.complex64)
    columns, sums = np.empty((size, rank), np.complex64), np.empty((rest, rank), np.complex64)
    for k in range(count):
        for copy in range(copies):
            width = rank if copies == 1 else 1
            for column in range(width):
                for q in range(size):
                    columns[q, column] = factor[k, copy + column, q].conjugate()
            multiply(matrices[k, copy], columns[:, :width], sums, False)
            for column in range(width):
                for p in range(rest):
                    out[k, copy + column, p] = sums[p, column]
    return out


@kernel(nogil=True, error_model="numpy")
def fill_gram(vectors: NDArray, out: NDArray) -> None:
    """out[r, s] = x_rᴴ·x_s for vectors [R, T], in as many rows as `out` has."""
    transposed = np.empty((vectors.shape[1], len(vectors)), np.complex64)
    for r in range(len(vectors)):
        for t in range(vectors.shape[1]):
            transposed[t, r] = vectors[r, t]
    multiply(vectors[: len(out)], transposed, out, True)


@kernel(nogil=True, fastmath=True, error_model="numpy")
def mode_normal(grams: NDArray, channel_gram: NDArray, mode: int, out: NDArray) -> None:
    """The first rows of one mode's normal matrix [K·L, K·L], as many as `out` has.

    It is the entrywise product of the other modes' `grams` [d, K·L, K·L] and the channels' [K, K].
    """
    size, terms = grams.shape[1], channel_gram.shape[1]
    rank = size // larger(terms, 1)
    for r in range(len(out)):
        row, shared = out[r], channel_gram[r // rank]
        if rank == 1:
            for k in range(terms):
                row[k] = shared[k]
        else:
            for k in range(terms):
                for column in range(rank):
                    row[k * rank + column] = shared[k]
        for other in range(len(grams)):
            if other != mode:
                for s in range(size):
                    row[s] = times(row[s], grams[other, r, s])


@kernel(nogil=True, fastmath=True, error_model="numpy")
def channel_normal(grams: NDArray, out: NDArray) -> None:
    """out[j, k] = s_jᴴ·s_k, in as many rows as it has, from the factors' grams [d, K·L, K·L]."""
    size, terms = grams.shape[1], out.shape[1]
    rank = size // larger(terms, 1)
    scratch = np.empty((2, size), np.complex64)
    sums, row = scratch[0], scratch[1]
    for j in range(len(out)):
        for r in range(j * rank, (j + 1) * rank):
            target = out[j] if rank == 1 else sums if r == j * rank else row
            for s in range(size):
                target[s] = grams[0, r, s]
            for mode in range(1, len(grams)):
                for s in range(size):
                    target[s] = times(target[s], grams[mode, r, s])
            if r > j * rank:
                for s in range(size):
                    sums[s] += row[s]
        if rank > 1:
            for k in range(terms):
                total = np.complex64(0)
                for column in range(rank):
                    total += sums[k * rank + column]
                out[j, k] = total
