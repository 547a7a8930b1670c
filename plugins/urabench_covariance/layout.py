"""How a frame is cut into slots, and a message into their data bits."""

import math
from dataclasses import dataclass

# The last slots carry parity alone, so that wrong paths through the last data bits die.
CLOSING_SLOTS = 3
# The paper's sizes. Defaults depart from them only as far as a link demands.
STANDARD_SLOT_BITS = 12
STANDARD_SLOT_USES = 100
STANDARD_DATA_BITS = 3
# By default the tree resolves at least so many users for each use of a slot. The paper has 5.
USERS_PER_USE = 4
MIN_PARITY_BITS = 2
MIN_SLOT_USES = 4
MAX_SLOT_USES = 512
MAX_SLOT_BITS = 15
MAX_PAYLOAD_BITS = 1024
MAX_SLOTS = 512


@dataclass(frozen=True)
class Layout:
    """L slots of n₀ uses. Each sends J bits: data, and parities of the earlier slots' data.

    >>> layout = fit_layout(payload_bits=96, channel_uses=3200)
    >>> layout.slot_uses, layout.slot_bits, layout.data_bits == (12, *[3] * 28, 0, 0, 0)
    (100, 12, True)
    """

    slot_uses: int
    slot_bits: int
    data_bits: tuple[int, ...]

    @property
    def slots(self) -> int:
        return len(self.data_bits)

    @property
    def used_uses(self) -> int:
        return self.slots * self.slot_uses

    @property
    def payload_bits(self) -> int:
        return sum(self.data_bits)

    @property
    def columns(self) -> int:
        return 2**self.slot_bits

    @property
    def user_limit(self) -> int:
        """The K at which a wrong path has one continuation among the used columns, on average."""
        middle = self.data_bits[1:-CLOSING_SLOTS]
        return int(self.columns / 2 ** (sum(middle) / max(len(middle), 1)))


def fit_layout(
    payload_bits: int,
    channel_uses: int,
    slots: int | None = None,
    slot_uses: int | None = None,
    slot_bits: int = STANDARD_SLOT_BITS,
) -> Layout:
    """Fill in the sizes that are None. Raises a ValueError that says what would fit."""
    _require("payload_bits", payload_bits, 1, MAX_PAYLOAD_BITS)
    _require("slot_bits", slot_bits, MIN_PARITY_BITS + 1, MAX_SLOT_BITS)
    fewest = _slots_for(payload_bits, slot_bits, slot_bits - MIN_PARITY_BITS)
    if fewest > MAX_SLOTS:
        raise ValueError(f"{payload_bits} bits need more than {MAX_SLOTS} slots: raise slot_bits")
    if channel_uses < fewest * MIN_SLOT_USES:
        raise ValueError(
            f"{payload_bits} bits need {fewest} slots of {MIN_SLOT_USES} uses: ccs-covariance "
            f"needs channel_uses of at least {fewest * MIN_SLOT_USES}, not {channel_uses}"
        )
    if slot_uses is not None:
        _require("slot_uses", slot_uses, MIN_SLOT_USES, min(channel_uses // fewest, MAX_SLOT_USES))
    most = min(channel_uses // (slot_uses or MIN_SLOT_USES), MAX_SLOTS)

    def with_slots(count: int, longest: int = STANDARD_SLOT_USES) -> Layout:
        uses = slot_uses or min(channel_uses // count, longest)
        return Layout(uses, slot_bits, _share_out(payload_bits, slot_bits, count))

    if slots is not None:
        _require("slots", slots, fewest, most)
        return with_slots(slots, 2 * STANDARD_SLOT_USES)
    # More slots than the paper's rate asks for would only thin the energy of each.
    ample = _slots_for(payload_bits, slot_bits, STANDARD_DATA_BITS)
    count = min(max(min(ample, channel_uses // (slot_uses or STANDARD_SLOT_USES)), fewest), most)
    layout = with_slots(count)
    while layout.slots < min(ample, most) and layout.user_limit < USERS_PER_USE * layout.slot_uses:
        layout = with_slots(layout.slots + 1)
    return layout


def _slots_for(payload_bits: int, slot_bits: int, data_bits: int) -> int:
    """Slots, if those between the first and the closing ones hold `data_bits` each."""
    return 1 + math.ceil(max(payload_bits - slot_bits, 0) / data_bits) + CLOSING_SLOTS


def _share_out(payload_bits: int, slot_bits: int, slots: int) -> tuple[int, ...]:
    """Evenly, since wrong paths would multiply in a run of slots with few parities."""
    first = min(payload_bits, slot_bits)
    rest, middle = payload_bits - first, slots - 1 - CLOSING_SLOTS
    shares = (rest * (slot + 1) // middle - rest * slot // middle for slot in range(middle))
    return (first, *reversed(list(shares)), *[0] * CLOSING_SLOTS)


def _require(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise ValueError(f"here {name} must be from {least} to {most}, not {value!r}")
