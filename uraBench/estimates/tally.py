"""Sums over the first frames of a point."""

from dataclasses import dataclass
from typing import Literal

from uraBench.estimates.intervals import Moments

Measure = Literal["pupe", "pupe+false_alarms"]

# The worst that one frame can score.
CEILINGS: dict[Measure, float] = {"pupe": 1.0, "pupe+false_alarms": 2.0}

# How often an encoder that does meet its budget on average may be accused at one point.
_POWER_TAIL = 1e-5


@dataclass(frozen=True)
class Tally:
    """
    Attributes:
        error: The scenario's measure, which targets, stopping and rankings go by.
        energy: ‖s‖²/n. Its unit is the codeword, as messages are independent.
    """

    pupe: Moments
    false_alarm_rate: Moments
    error: Moments
    energy: Moments
    sent: int
    missed: int
    listed: int
    false_alarms: int
    decode_seconds: float

    @property
    def frames(self) -> int:
        return self.pupe.count

    @property
    def exceeds_average_power(self) -> bool:
        if self.energy.largest <= 1:
            return False
        return self.energy.interval(self.energy.largest, tail=_POWER_TAIL).low > 1 + 1e-5
