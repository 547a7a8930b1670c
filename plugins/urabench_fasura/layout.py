"""How FASURA divides the bits and the channel uses of a link."""

from dataclasses import dataclass
from numbers import Integral

from uraBench import Link

# The paper's split: 2304 of 3200 uses carry data.
DATA_SHARE = 0.72
MAX_DATA_SHARE = 0.85
MIN_PILOT = 8
# The detector holds a pilot × pilot matrix.
MAX_PILOT = 10_000
MAX_CODE_LENGTH = 2**14


def require(name: str, value: int, low: int, high: int) -> None:
    if not isinstance(value, Integral) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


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
        if link.real:
            raise ValueError("fasura sends QPSK: set real = false, or use ccs-amp on a real link")
        require("payload_bits for fasura", bits, 2, MAX_CODE_LENGTH // 2)
        require("crc_bits", crc_bits, 4, 24)
        if index_bits is None:
            index_bits = max(1, min(16, bits // 2, uses // 8))
        require("index_bits", index_bits, 1, min(20, bits - 1))

        dimension = bits - index_bits + crc_bits
        shortest = _power_of_two_from(dimension)
        if code_length is None:
            code_length = min(4 * shortest, MAX_CODE_LENGTH)
            while code_length > shortest and code_length // 2 > _room_for_data(uses):
                code_length //= 2
        require("code_length", code_length, shortest, MAX_CODE_LENGTH)
        if code_length != _power_of_two_from(code_length):
            raise ValueError(f"code_length must be a power of two, not {code_length}")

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


def _power_of_two_from(value: int) -> int:
    return 1 << (int(value) - 1).bit_length()


def _room_for_data(uses: int) -> int:
    return min(int(MAX_DATA_SHARE * uses), uses - MIN_PILOT)
