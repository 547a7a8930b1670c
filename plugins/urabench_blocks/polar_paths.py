"""Which paths of a polar list decoder survive a data bit."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# Halvings in the search for the penalty that just fills the list.
BISECTIONS = 16


@kernel(inline="always")
def choose(penalties: NDArray, costs: NDArray, choices: NDArray, alive: int) -> NDArray:
    """Each path takes its cheaper bit. Returns the penalties of the rivals, which take the other.

    costs [2, L] are those of bits 0 and 1.
    """
    rivals = costs[0]
    for path in range(alive):
        zero, one = costs[0, path], costs[1, path]
        choices[path] = one < zero
        rivals[path] = penalties[path] + max(zero, one)
        penalties[path] += min(zero, one)
    return rivals


@kernel(inline="always")
def _branch(choices: NDArray, origins: NDArray, path: int, place: int) -> None:
    choices[place] = 1 - choices[path]
    for stage in range(len(origins)):
        origins[stage, place] = origins[stage, path]


@kernel(inline="always")
def fork(
    penalties: NDArray, rivals: NDArray, choices: NDArray, origins: NDArray, alive: int
) -> int:
    """Each rival fills a free place or ousts the worst path. Returns the number of paths alive."""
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
        _branch(choices, origins, path, place)
    return alive


@kernel(fastmath=True)
def fork_at_limit(
    penalties: NDArray, rivals: NDArray, choices: NDArray, origins: NDArray, places: NDArray
) -> None:
    """`fork` for a full list, in linear time: rivals under a limit replace the paths above it."""
    low, high = rivals[0], penalties[0]
    for path in range(len(penalties)):
        low, high = min(low, rivals[path]), max(high, penalties[path])
    if low >= high:
        return
    for _ in range(BISECTIONS):
        limit, surplus = (low + high) * np.float32(0.5), np.int32(0)
        for path in range(len(penalties)):
            surplus += np.int32(rivals[path] < limit) - np.int32(penalties[path] >= limit)
        if surplus <= 0:
            low = limit
        if surplus >= 0:
            high = limit
        if surplus == 0:
            break

    # These loops have no branches, which the processor could not predict.
    ousted = entering = 0
    for path in range(len(penalties)):
        places[0, ousted], places[1, entering] = path, path
        ousted += penalties[path] >= low
        entering += rivals[path] < low
    for i in range(entering):
        penalties[places[0, i]] = rivals[places[1, i]]
        _branch(choices, origins, places[1, i], places[0, i])
