"""The compiled core of successive-cancellation list decoding, with min-sum updates.

Paths lie along the last axis of every array, so that inner loops use vector instructions. A fork
copies no LLRs or bits: `origins[stage, path]` says in which column the path's ancestor left them.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import larger, smaller
from urabench_blocks.polar_paths import choose, fork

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


def transform(bits: NDArray) -> None:
    """Multiply each column of the contiguous [length, M] by F^⊗m, its own inverse, in place."""
    if bits.size:
        _transform(bits.reshape(-1), bits.shape[1])


@kernel()
def _transform(flat: NDArray, half: int) -> None:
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
            child[path] = larger(smaller(a, b), -larger(a, b))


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
def _absorb(state: np.uint32, bit: np.uint8) -> np.uint32:
    """A hash of the data bits so far."""
    mixed = np.uint32((state + bit + np.uint32(1)) * np.uint32(0x9E3779B1))
    return np.uint32(mixed ^ mixed >> np.uint32(15))


@kernel(inline="always")
def _offset(state: np.uint32, key: np.uint32) -> np.uint8:
    """The bit that dynamic freezing adds to one position of a leaf's codeword."""
    return np.uint8(np.uint32(state * key) >> np.uint32(31))


@kernel(inline="always")
def _write_leaf(
    bits: NDArray, row: NDArray, states: NDArray, keys: NDArray | None, start: int, alive: int
) -> None:
    for i in range(len(bits)):
        key = np.uint32(0) if keys is None else keys[start + i]
        for path in range(alive):
            bits[i, path] = row[path] ^ _offset(states[path], key) if key else row[path]
    for path in range(alive):
        states[path] = _absorb(states[path], row[path])


@kernel()
def encode_dynamic(data: NDArray, steps: NDArray, keys: NDArray) -> NDArray:
    """[dimension, M] -> [length, M]. A leaf sends its data bit, or 0, plus its offsets."""
    count = data.shape[1]
    bits = np.empty((len(keys), count), dtype=np.uint8)
    states, row, used = np.zeros(count, dtype=np.uint32), np.zeros(count, dtype=np.uint8), 0
    for index in range(len(steps)):
        step, size, start = steps[index, 0], 1 << steps[index, 1], steps[index, 2]
        if step == COMBINE:
            for i in range(start, start + size // 2):
                for word in range(count):
                    bits[i, word] ^= bits[i + size // 2, word]
        elif step in (FROZEN, REPETITION):
            for word in range(count):
                row[word] = data[used, word] if step == REPETITION else 0
            used += step == REPETITION
            _write_leaf(bits[start : start + size], row, states, keys, start, count)
    return bits


@kernel(fastmath=True, inline="always")
def _leaf_costs(
    llrs: NDArray, states: NDArray, keys: NDArray | None, start: int, costs: NDArray, alive: int
) -> None:
    """The penalties [2, L] of a leaf's two codewords."""
    zero = np.float32(0)
    for path in range(alive):
        costs[0, path] = costs[1, path] = zero
    for i in range(len(llrs)):
        key = np.uint32(0) if keys is None else keys[start + i]
        for path in range(alive):
            llr = -llrs[i, path] if key and _offset(states[path], key) else llrs[i, path]
            costs[0, path] += larger(-llr, zero)
            costs[1, path] += larger(llr, zero)


def decode(
    channel_llrs: NDArray, steps: NDArray, data_positions: NDArray, keys: NDArray, paths: int
) -> tuple[NDArray, NDArray]:
    """float32 [M, length] -> words [M, paths, dimension] and penalties [M, paths].

    keys [length] are all zero for a code whose frozen bits are.
    """
    count, length = channel_llrs.shape
    words = np.empty((count, paths, len(data_positions)), dtype=np.uint8)
    penalties = np.zeros((count, paths), dtype=np.float32)
    llrs = np.empty((2 * length, paths), dtype=np.float32)
    bits = np.empty((length, paths), dtype=np.uint8)
    # The last row holds each path's hash, which a fork copies with the rest.
    origins = np.zeros((steps[0, 1] + 2, paths), dtype=np.uint32)
    costs, row = np.zeros((2, paths), dtype=np.float32), np.zeros(paths, dtype=np.uint8)
    scratch = np.zeros((2, paths + 1), dtype=np.uint32)
    workspace = llrs, bits, bits.reshape(-1), origins, costs, row, scratch
    used_keys = (
        keys if np.count_nonzero(keys) else None
    )  # With None, numba leaves dynamic freezing out.
    _decode(channel_llrs, steps, data_positions, used_keys, workspace, words, penalties)
    return words, penalties


@kernel(fastmath=True, error_model="numpy")
def _decode(
    channel_llrs: NDArray,
    steps: NDArray,
    data_positions: NDArray,
    keys: NDArray | None,
    workspace: tuple,
    words: NDArray,
    all_penalties: NDArray,
) -> None:
    llrs, bits, flat_bits, origins, costs, row, scratch = workspace
    (count, length), paths, states = channel_llrs.shape, len(row), origins[-1]
    for word in range(count):
        for i in range(length):
            llrs[length + i, 0] = channel_llrs[word, i]
        penalties, alive, states[0] = all_penalties[word], np.int64(1), 0
        for index in range(len(steps)):
            step, stage, start = steps[index, 0], steps[index, 1], steps[index, 2]
            size = 1 << stage
            if step == COMBINE:
                _combine(bits[start:], origins[stage], row, size // 2, alive)
            elif step <= RIGHT:
                if step == LEFT:
                    _left(llrs, size // 2, alive)
                else:
                    _right(llrs, bits[start:], origins[stage], size // 2, alive)
                for path in range(alive):
                    origins[stage, path] = path
            else:
                _leaf_costs(llrs[size : 2 * size], states, keys, start, costs, alive)
                if step == REPETITION:
                    rivals = choose(penalties, costs, row, alive)
                    alive = fork(penalties, rivals, row, origins, scratch, alive)
                else:
                    for path in range(alive):
                        penalties[path] += costs[0, path]
                        row[path] = 0
                _write_leaf(bits[start : start + size], row, states, keys, start, alive)
        _transform(flat_bits, paths)
        for i in range(len(data_positions)):
            position = data_positions[i]
            for path in range(paths):
                words[word, path, i] = bits[position, path]
