"""Ordered-statistics decoding (Fossorier and Lin, 1995) on the parity-check matrix.

The r weakest independent positions are pivots: whatever is guessed about the other bits, the
checks fix them. We guess up to three errors among the others, weakest first, and leave a branch
as soon as it costs more than the list's last entry. Vectors over the checks are packed in bytes.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# A second and a third guessed error lie among so many of the weakest free positions.
PAIR_REACH = 128
TRIPLE_REACH = 32
# Words that cost this much more than the best one have no say in the decision.
COST_SPREAD = 12.0


@kernel(nogil=True)
def _eliminate(columns: NDArray, pivots: NDArray, free: NDArray) -> None:
    """Row-reduce the checks in place, taking pivots from the left. The last column is carried."""
    pivots[:] = -1
    free_count = 0
    change = np.empty(columns.shape[1], np.uint8)
    for position in range(len(columns) - 1):
        check = 0
        while check < len(pivots) and (
            pivots[check] >= 0 or not columns[position, check >> 3] >> (check & 7) & 1
        ):
            check += 1
        if check == len(pivots):
            free[free_count] = position
            free_count += 1
            continue
        pivots[check] = position
        for byte in range(len(change)):
            change[byte] = columns[position, byte]
        change[check >> 3] ^= 1 << (check & 7)
        for later in range(position + 1, len(columns)):
            if columns[later, check >> 3] >> (check & 7) & 1:
                for byte in range(len(change)):
                    columns[later, byte] ^= change[byte]


@kernel(nogil=True)
def _search(
    columns: NDArray, weights: NDArray, byte_costs: NDArray, limit: float, costs: NDArray
) -> NDArray:
    """Fill `costs` and return the guesses [size, 3], as indices into `columns` and `weights`.

    Index 0 is "no error", with a zero column and no weight; the last column is the syndrome.
    """
    guesses = np.zeros((len(costs), 3), np.int64)
    for first in range(len(weights)):
        for second in range(max(first, 1) if first <= PAIR_REACH else 1):
            for third in range(max(second, 1) if first <= TRIPLE_REACH else 1):
                cost = weights[first] + weights[second] + weights[third]
                if cost >= limit:
                    break
                for byte in range(len(byte_costs)):
                    flips = columns[first, byte] ^ columns[second, byte] ^ columns[third, byte]
                    cost += byte_costs[byte, flips ^ columns[-1, byte]]
                if cost >= limit:
                    continue
                place = len(costs) - 1
                while place > 0 and costs[place - 1] > cost:
                    costs[place] = costs[place - 1]
                    for slot in range(3):
                        guesses[place, slot] = guesses[place - 1, slot]
                    place -= 1
                costs[place] = cost
                guesses[place, 0], guesses[place, 1], guesses[place, 2] = first, second, third
                limit = min(limit, costs[-1], costs[0] + COST_SPREAD)
            if weights[first] + weights[second] >= limit:
                break
    return guesses


@kernel(nogil=True)
def list_words(
    llrs: NDArray, orders: NDArray, checks: NDArray, parity_bits: int, size: int, limits: NDArray
) -> tuple[NDArray, NDArray]:
    """See `ShortenedBch.list_decode`. `checks` is [length, bytes]; `orders` sorts |llrs|."""
    count, length = llrs.shape
    width = checks.shape[1]
    words = np.zeros((count, size, length), np.uint8)
    costs = np.empty((count, size), np.float64)
    costs[:] = np.inf
    pivots = np.empty(parity_bits, np.int64)
    free = np.empty(length - parity_bits, np.int64)
    weights = np.zeros(len(free) + 1, np.float64)
    byte_costs = np.zeros((width, 256), np.float64)
    for word in range(count):
        if limits[word] <= 0:
            continue
        llr, order = llrs[word], orders[word]
        columns = np.zeros((length + 1, width), np.uint8)
        for position in range(length):
            for byte in range(width):
                columns[position, byte] = checks[order[position], byte]
                if llr[position] < 0:
                    columns[length, byte] ^= checks[position, byte]
        _eliminate(columns, pivots, free)

        reduced = np.zeros((len(free) + 2, width), np.uint8)
        for index in range(len(free) + 1):
            for byte in range(width):
                reduced[index + 1, byte] = columns[free[index] if index < len(free) else -1, byte]
        for index in range(len(free)):
            weights[index + 1] = abs(llr[order[free[index]]])
        for check in range(parity_bits):
            table, bit = byte_costs[check >> 3], 1 << (check & 7)
            for lower in range(bit):
                table[bit + lower] = table[lower] + abs(llr[order[pivots[check]]])
        guesses = _search(reduced, weights, byte_costs, limits[word], costs[word])

        for place in range(size):
            if costs[word, place] == np.inf:
                break
            for position in range(length):
                words[word, place, position] = llr[position] < 0
            for check in range(parity_bits):
                flips = reduced[-1, check >> 3]
                for index in guesses[place]:
                    flips ^= reduced[index, check >> 3]
                words[word, place, order[pivots[check]]] ^= flips >> (check & 7) & 1
            for index in guesses[place]:
                if index:
                    words[word, place, order[free[index - 1]]] ^= 1
    return words, costs
