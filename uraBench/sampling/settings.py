"""What a search looks for, and the lattice that it may visit."""

import math
from dataclasses import dataclass

from uraBench.estimates.answer import Axis
from uraBench.estimates.sample import Goal


@dataclass(frozen=True)
class SearchSettings:
    """
    Attributes:
        spacing: Of the lattice lowest + i·spacing; 1 for antennas and users.
        width: Stop once the answer's interval is this narrow. With None, the points around the
            crossing get all the frames that they may.
    """

    axis: Axis
    lowest: float
    highest: float
    spacing: float
    width: float | None
    goal: Goal

    @property
    def last(self) -> int:
        """The lattice runs from point 0, the hardest, to this one, the easiest."""
        return math.ceil((self.highest - self.lowest) / self.spacing - 1e-9)

    def x(self, point: int) -> float:
        steps = self.last - point if self.axis == "active_users" else point
        # One spelling for one value, as the store looks points up by it.
        return round(min(self.lowest + steps * self.spacing, self.highest), 9) + 0.0

    def position(self, x: float) -> float:
        """The inverse of `x`, also between the points."""
        steps = (x - self.lowest) / self.spacing
        return self.last - steps if self.axis == "active_users" else steps
