"""Which paths of a polar list decoder survive a data bit."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import larger, smaller


@kernel(inline="always")
def choose(penalties: NDArray, costs: NDArray, choices: NDArray, alive: int) -> NDArray:
    """Each path takes its cheaper bit. Returns the penalties of the rivals, which take the other.

    costs [2, L] are those of bits 0 and 1.
    """
    rivals = costs[0]
    for path in range(alive):
        zero, one = costs[0, path], costs[1, path]
        choices[path] = one < zero
        rivals[path] = penalties[path] + larger(zero, one)
        penalties[path] += smaller(zero, one)
    return rivals


@kernel(fastmath=True)
def fork(
    penalties: NDArray,
    rivals: NDArray,
    choices: NDArray,
    origins: NDArray,
    scratch: NDArray,
    alive: int,
) -> int:
    """Keep the L best of the paths and their rivals, in linear time. Returns how many are alive.

    Rivals below a threshold, which bisection finds, take the free slots and those of the paths
    above the threshold. scratch is [2, L + 1].
    """
    free = smaller(len(penalties) - alive, alive)
    low, high = rivals[0], penalties[0]
    for path in range(alive):
        low, high = smaller(low, rivals[path]), larger(high, penalties[path])
    for path in range(alive if free else 0):
        high = larger(high, rivals[path])
    if low >= high and not free:
        return alive

    # At most L penalties are below `low`, and at least L are below `high`.
    high += high * np.float32(1e-3) + np.float32(1e-30)
    if free == alive:
        low = high
    threshold = (low + high) * np.float32(0.5)
    while low < threshold < high:
        surplus = np.int32(-free)
        for path in range(alive):
            surplus += np.int32(rivals[path] < threshold) - np.int32(penalties[path] >= threshold)
        if surplus <= 0:
            low = threshold
        if surplus >= 0:
            high = threshold
        if surplus == 0:
            break
        threshold = (low + high) * np.float32(0.5)

    for slot in range(free):
        scratch[0, slot] = alive + slot
    slots, entering = free, 0
    # This loop has no branches, which the processor could not predict.
    for path in range(alive):
        scratch[0, slots], scratch[1, entering] = path, path
        slots += penalties[path] > low
        entering += rivals[path] < low
    # Ties at the threshold make up the difference.
    for path in range(alive if slots != entering else 0):
        if slots < entering and penalties[path] == low:
            scratch[0, slots] = path
            slots += 1
        elif entering < slots and rivals[path] == low:
            scratch[1, entering] = path
            entering += 1

    for i in range(entering):
        slot, parent = scratch[0, i], scratch[1, i]
        penalties[slot], choices[slot] = rivals[parent], 1 - choices[parent]
        for stage in range(len(origins)):
            origins[stage, slot] = origins[stage, parent]
    return alive + free
