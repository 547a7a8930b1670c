"""How FASURA divides the bits and the channel uses of a link."""

from dataclasses import dataclass

from uraBench import Link
from urabench_blocks.pilot_access.sizes import (
    MAX_PILOT,
    MIN_PILOT,
    fit_code_length,
    fit_index_bits,
)
from urabench_blocks.sizes import require

# The paper's split: 2304 of 3200 uses carry data.
DATA_SHARE = 0.72
MAX_DATA_SHARE = 0.85


@dataclass(frozen=True)
class Layout:
    """B = index_bits + data_bits, and n = pilot_length + spreading·code_length/2.

    >>> Layout.fit(Link(payload_bits=100, channel_uses=3200, antennas=50)).pilot_length
    896
    """

    index_bits: int
    data_bits: int
    crc_bits: int
    code_length: int
    spreading: int
    pilot_length: int

    @property
    def symbols(self) -> int:
        return self.code_length // 2

    @property
    def channel_uses(self) -> int:
        return self.pilot_length + self.spreading * self.symbols

    @classmethod
    def fit(
        cls,
        link: Link,
        index_bits: int | None = None,
        crc_bits: int = 16,
        code_length: int | None = None,
        spreading: int | None = None,
    ) -> "Layout":
        """Derive what is None from the link. Raises ValueError for what does not fit."""
        bits, uses = int(link.payload_bits), int(link.channel_uses)
        index_bits = fit_index_bits("fasura", link, index_bits)
        require("crc_bits", crc_bits, 4, 24)
        dimension = bits - index_bits + crc_bits
        code_length = fit_code_length(code_length, dimension, _room_for_data(uses))

        symbols = code_length // 2
        if uses < symbols + MIN_PILOT:
            raise ValueError(
                f"fasura needs at least {symbols + MIN_PILOT} channel uses for a code of length "
                f"{code_length} and a pilot, not {uses}: add uses, or send fewer bits"
            )
        if spreading is None:
            nearest = min(round(DATA_SHARE * uses / symbols), _room_for_data(uses) // symbols)
            spreading = max(1, nearest)
        require("spreading", spreading, 1, (uses - MIN_PILOT) // symbols)

        pilot_length = uses - spreading * symbols
        if pilot_length > MAX_PILOT:
            raise ValueError(
                f"fasura's pilot would take {pilot_length} uses, and at most {MAX_PILOT} fit in "
                f"memory: set spreading to {-((MAX_PILOT - uses) // symbols)} or more"
            )
        return cls(index_bits, bits - index_bits, crc_bits, code_length, spreading, pilot_length)


def _room_for_data(uses: int) -> int:
    return min(int(MAX_DATA_SHARE * uses), uses - MIN_PILOT)
