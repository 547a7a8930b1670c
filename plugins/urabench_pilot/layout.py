"""How `pilot-polar` divides the bits, the channel uses and the energy of a link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uraBench import Link
from urabench_blocks.pilot_access.sizes import (
    MAX_PILOT,
    MIN_PILOT,
    fit_code_length,
    fit_index_bits,
)
from urabench_blocks.sizes import MAX_CODE_LENGTH, power_of_two_from, require

# Share of a slot that the data's symbols may fill when the code's length is not given.
MAX_DATA_SHARE = 0.8
# Share of a slot for the pilot when the data are sparse, and its greatest default length.
PILOT_USES = 0.25
LONG_PILOT = 2048
# Share of the energy for the pilot when the data are sparse.
PILOT_ENERGY = 0.2
# Subcarriers in a slot of an OFDM grid, by default. On TDL-C with 300 ns at 15 kHz, 8 and 10 did
# better than 16 and 20 for 100 users; 16 or more did better from 300 users on.
SUB_BAND = 10


@dataclass(frozen=True)
class Layout:
    """B = index_bits + data_bits. A slot has a pilot, and `data_uses` resource elements.

    >>> link = Link(payload_bits=100, channel_uses=3200, antennas=50)
    >>> layout = Layout.fit(link, dense=True, crc_bits=16)
    >>> layout.pilot_length, layout.symbols, layout.pilot_power, layout.symbol_power
    (1152, 2048, 1.0, 1.0)

    Attributes:
        comb_pilot: The pilot is not sent first, but spread evenly between the data, so that it
            meets the same gains and shows how their phase turns.
    """

    channel_uses: int
    index_bits: int
    data_bits: int
    crc_bits: int
    code_length: int
    slots: int
    pilot_length: int
    pilot_share: float
    power_levels: tuple[float, ...]
    comb_pilot: bool = False

    @property
    def payload_bits(self) -> int:
        return self.index_bits + self.data_bits

    @property
    def symbols(self) -> int:
        return self.code_length // 2

    @property
    def slot_uses(self) -> int:
        return self.channel_uses // self.slots

    @property
    def data_uses(self) -> int:
        return self.slot_uses - self.pilot_length

    @property
    def pilot_power(self) -> float:
        """Of one sample of the pilot, at a power level of 1."""
        return self.pilot_share * self.channel_uses / self.pilot_length

    @property
    def symbol_power(self) -> float:
        return (1 - self.pilot_share) * self.channel_uses / self.symbols

    def uses(self, slot: int) -> NDArray[np.int64]:
        """The channel uses of a slot: those of its pilot, and then those of its data."""
        start = slot * self.slot_uses
        if not self.comb_pilot:
            return start + np.arange(self.slot_uses)
        pilot = (2 * np.arange(self.pilot_length) + 1) * self.slot_uses // (2 * self.pilot_length)
        return start + np.concatenate([pilot, np.delete(np.arange(self.slot_uses), pilot)])

    @classmethod
    def fit(
        cls,
        link: Link,
        *,
        dense: bool,
        crc_bits: int,
        index_bits: int | None = None,
        code_length: int | None = None,
        slots: int | None = 1,
        pilot_length: int | None = None,
        pilot_share: float | None = None,
        power_levels: Sequence[float] = (1.0,),
        comb_pilot: bool = False,
    ) -> "Layout":
        """Derive what is None from the link. Raises ValueError for what does not fit.

        With `dense`, those sizes make the symbols fill the slot, at the power of the pilot.
        `slots` of None are the sub-bands of the link's grid, or 1 if it has none.
        """
        uses = int(link.channel_uses)
        index_bits = fit_index_bits("pilot-polar", link, index_bits)
        data_bits = int(link.payload_bits) - index_bits
        require("crc_bits", crc_bits, 4, 24)
        if slots is None:
            symbols = code_length // 2 if code_length else power_of_two_from(data_bits + crc_bits)
            slots = min(_sub_bands(link, symbols, pilot_length), 2**index_bits)
        require("slots", slots, 1, min(2**index_bits, uses))
        slot_uses = uses // slots

        room = min(int(MAX_DATA_SHARE * slot_uses), slot_uses - MIN_PILOT)
        if pilot_length is not None:
            require("pilot_length", pilot_length, MIN_PILOT, MAX_PILOT)
            room = slot_uses - pilot_length
        stretch = MAX_CODE_LENGTH if dense else 2
        code_length = fit_code_length(code_length, data_bits + crc_bits, room, stretch)
        spare = slot_uses - code_length // 2
        if pilot_length is None:
            wanted = spare if dense else min(spare, round(PILOT_USES * slot_uses))
            pilot_length = max(MIN_PILOT, min(wanted, LONG_PILOT))
        if pilot_length > spare:
            raise ValueError(
                f"pilot-polar needs at least {slots * (code_length // 2 + pilot_length)} channel "
                f"uses for {slots} slot(s) with a code of length {code_length} and a pilot of "
                f"{pilot_length}, not {uses}: add uses, or lower one of these or the bits sent"
            )

        if pilot_share is None:
            pilot_share = (
                pilot_length / (pilot_length + code_length // 2) if dense else PILOT_ENERGY
            )
        if not 0 < pilot_share < 1:
            raise ValueError(f"pilot_share must lie between 0 and 1, not {pilot_share!r}")
        levels = _checked_levels(power_levels, 2**index_bits // slots)
        return cls(
            uses,
            index_bits,
            data_bits,
            crc_bits,
            code_length,
            slots,
            pilot_length,
            pilot_share,
            levels,
            comb_pilot,
        )


def _sub_bands(link: Link, symbols: int, pilot_length: int | None) -> int:
    """Uses run along time first, so slots are sub-bands. Each must hold the pilot and symbols."""
    needed = symbols + max(pilot_length or math.ceil(symbols / MAX_DATA_SHARE) - symbols, MIN_PILOT)
    return max(min(round((link.subcarriers or 1) / SUB_BAND), link.channel_uses // needed), 1)


def _checked_levels(levels: Sequence[float], pilots: int) -> tuple[float, ...]:
    if not 1 <= len(levels) <= pilots or not all(0 < level < math.inf for level in levels):
        raise ValueError(f"power_levels must be 1 to {pilots} positive numbers, not {levels!r}")
    return tuple(float(level) for level in levels)
