"""The compiled core of successive-cancellation list decoding, with min-sum updates.

Paths lie along the last axis of every array, so that inner loops use vector instructions. A fork
copies no LLRs or bits: `origins[stage, path]` says in which column the path's ancestor left them.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# Steps of the walk over the code's tree. A node at stage s covers 2^s positions.
LEFT, RIGHT, COMBINE, FROZEN, REPETITION = range(5)


def schedule(is_data: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Rows (step, stage, first position). Nodes with no data, or only the last bit, are leaves."""

    def walk(stage: int, start: int) -> list[tuple[int, int, int]]:
        node = is_data[start : start + 2**stage]
        if not node[:-1].any():
            return [(REPETITION if node[-1] else FROZEN, stage, start)]
        return [
            (LEFT, stage, start),
            *walk(stage - 1, start),
            (RIGHT, stage, start),
            *walk(stage - 1, start + len(node) // 2),
            (COMBINE, stage, start),
        ]

    return np.array(walk(len(is_data).bit_length() - 1, 0), dtype=np.int64)


@kernel()
def transform(bits: NDArray) -> None:
    """Multiply each column of the contiguous [length, M] by F^⊗m, its own inverse, in place."""
    flat = bits.reshape(-1)
    half = bits.shape[1]
    while half < len(flat):
        for start in range(0, len(flat), 2 * half):
            upper, lower = flat[start : start + half], flat[start + half : start + 2 * half]
            for i in range(half):
                upper[i] ^= lower[i]
        half *= 2


@kernel(fastmath=True, inline="always")
def _left(llrs: NDArray, half: int, alive: int) -> None:
    """f(a, b) = sign(a·b)·min(|a|, |b|). A node of 2^s positions keeps its LLRs from row 2^s."""
    for i in range(half):
        first, second, child = llrs[2 * half + i], llrs[3 * half + i], llrs[half + i]
        for path in range(alive):
            a, b = first[path], second[path]
            child[path] = max(min(a, b), -max(a, b))


@kernel(fastmath=True, inline="always")
def _right(llrs: NDArray, bits: NDArray, origin: NDArray, half: int, alive: int) -> None:
    """g(a, b, x) = b + (1 − 2x)·a, with x the left child's codeword."""
    for i in range(half):
        first, second, child = llrs[2 * half + i], llrs[3 * half + i], llrs[half + i]
        for path in range(alive):
            sign = np.float32(1 - 2 * np.int32(bits[i, path]))
            child[path] = second[origin[path]] + sign * first[origin[path]]


@kernel(inline="always")
def _combine(bits: NDArray, origin: NDArray, row: NDArray, half: int, alive: int) -> None:
    """(left, right) -> (left ⊕ right, right)."""
    for i in range(half):
        for path in range(alive):
            row[path] = bits[i, origin[path]] ^ bits[half + i, path]
        for path in range(alive):
            bits[i, path] = row[path]


@kernel(inline="always")
def _fork(
    penalties: NDArray, costs: NDArray, choices: NDArray, origins: NDArray, alive: int
) -> int:
    """Each path takes its cheaper bit; the dearer one fills a free place or ousts the worst path.

    costs [2, L] are those of bits 0 and 1. Returns the number of paths alive.
    """
    rivals = costs[0]
    for path in range(alive):
        zero, one = costs[0, path], costs[1, path]
        choices[path] = one < zero
        rivals[path] = penalties[path] + max(zero, one)
        penalties[path] += min(zero, one)

    worst = -1
    for path in range(alive):
        if alive < len(penalties):
            place = alive
            alive += 1
        else:
            if worst < 0:
                worst, highest = 0, penalties[0]
                for other in range(alive):
                    if penalties[other] > highest:
                        worst, highest = other, penalties[other]
            # The rival of an ousted path is no better than that path was, so it stops here too.
            if rivals[path] >= penalties[worst]:
                continue
            place, worst = worst, -1
        penalties[place] = rivals[path]
        choices[place] = 1 - choices[path]
        for stage in range(len(origins)):
            origins[stage, place] = origins[stage, path]
    return alive


@kernel(fastmath=True)
def decode(
    channel_llrs: NDArray, steps: NDArray, data_positions: NDArray, paths: int
) -> tuple[NDArray, NDArray]:
    """float32 [M, length] -> words [M, paths, dimension] and penalties [M, paths]."""
    count, length = channel_llrs.shape
    words = np.empty((count, paths, len(data_positions)), dtype=np.uint8)
    all_penalties = np.zeros((count, paths), dtype=np.float32)
    llrs = np.zeros((2 * length, paths), dtype=np.float32)
    bits = np.zeros((length, paths), dtype=np.uint8)
    origins = np.zeros((steps[0, 1] + 1, paths), dtype=np.uint32)
    costs = np.zeros((2, paths), dtype=np.float32)
    row = np.zeros(paths, dtype=np.uint8)
    zero = np.float32(0)

    for word in range(count):
        for i in range(length):
            llrs[length + i, 0] = channel_llrs[word, i]
        penalties, alive = all_penalties[word], 1
        for index in range(len(steps)):
            step, stage, start = steps[index, 0], steps[index, 1], steps[index, 2]
            size = 1 << stage
            if step == COMBINE:
                _combine(bits[start:], origins[stage], row, size // 2, alive)
            elif step in (LEFT, RIGHT):
                if step == LEFT:
                    _left(llrs, size // 2, alive)
                else:
                    _right(llrs, bits[start:], origins[stage], size // 2, alive)
                for path in range(alive):
                    origins[stage, path] = path
            else:
                costs[:] = 0
                for i in range(size, 2 * size):
                    for path in range(alive):
                        costs[0, path] += max(-llrs[i, path], zero)
                        costs[1, path] += max(llrs[i, path], zero)
                if step == REPETITION:
                    alive = _fork(penalties, costs, row, origins, alive)
                else:
                    for path in range(alive):
                        penalties[path] += costs[0, path]
                        row[path] = 0
                for i in range(start, start + size):
                    for path in range(alive):
                        bits[i, path] = row[path]
        transform(bits)
        for i, position in enumerate(data_positions):
            for path in range(paths):
                words[word, path, i] = bits[position, path]
    return words, all_penalties
