"""Where the entries of each group's tensor lie on an OFDM grid.

A group takes a tile of F subcarriers by S symbols, as narrow in frequency as it can be, so that
multipath changes little within it. Mode i takes a factor of each side: T_i = F_i·S_i. Its index
is a digit of the subcarrier and a digit of the symbol. So the subcarrier and the symbol of an entry
are sums of one term from each mode, and a phase ramp is a Kronecker product of one ramp a mode.

The first mode has the highest digit of the symbol, and the last mode that of the subcarrier. Each
then shows mainly one of a user's two offsets. With both in one mode, TBM missed about 50% more
users.
"""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray


def place_on_grid(
    subcarriers: int, symbols: int, shape: Sequence[int], groups: int
) -> NDArray[np.intp] | None:
    """The channel use of each entry, [groups, Π T_i]; None if the tiles do not fit on the grid.

    >>> place_on_grid(subcarriers=4, symbols=4, shape=(4, 4), groups=1).reshape(4, 4)
    array([[ 0,  1,  8,  9],
           [ 2,  3, 10, 11],
           [ 4,  5, 12, 13],
           [ 6,  7, 14, 15]])
    """
    tiles = [
        (height, width)
        for height, width in _factor_pairs(prod(shape))
        if (subcarriers // height) * (symbols // width) >= groups
    ]
    if not tiles:
        return None
    height, width = tiles[0]
    bands, periods = np.divmod(np.arange(groups), symbols // width)
    corners = bands * height * symbols + periods * width

    pairs: list[tuple[int, int]] = []
    rest = height, width
    for size in reversed(shape):
        # The squarest pair that divides what the later modes have left of the tile.
        fitting = [(f, s) for f, s in _factor_pairs(size) if rest[0] % f == 0 == rest[1] % s]
        pairs.insert(0, min(fitting, key=sum))
        rest = rest[0] // pairs[0][0], rest[1] // pairs[0][1]

    uses, subcarrier_step, symbol_step = corners, 1, width
    for mode_subcarriers, mode_symbols in pairs:
        symbol_step //= mode_symbols
        subcarrier, symbol = np.divmod(np.arange(mode_subcarriers * mode_symbols), mode_symbols)
        uses = np.add.outer(uses, subcarrier * subcarrier_step * symbols + symbol * symbol_step)
        subcarrier_step *= mode_subcarriers
    return uses.reshape(groups, -1)


def _factor_pairs(size: int) -> list[tuple[int, int]]:
    """All (a, b) with a·b = size, by rising a."""
    firsts = np.flatnonzero(size % np.arange(1, size + 1) == 0) + 1
    return [(first, size // first) for first in firsts.tolist()]
