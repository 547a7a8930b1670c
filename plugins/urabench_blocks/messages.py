"""Which decoded messages a receiver has not listed yet."""

import numpy as np
from numpy.typing import NDArray


def are_new(messages: NDArray[np.uint8], known: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Which rows of messages [M, B] are neither in known [D, B] nor repeat an earlier row.

    >>> are_new(np.array([[0, 1], [1, 1], [1, 1]], np.uint8), np.array([[0, 1]], np.uint8))
    array([False,  True, False])
    """
    seen = {row.tobytes() for row in known}
    is_new = np.zeros(len(messages), dtype=bool)
    for row, key in enumerate(map(np.ndarray.tobytes, messages)):
        is_new[row] = key not in seen
        seen.add(key)
    return is_new
