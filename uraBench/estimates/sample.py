"""The counts of a point's frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

Measure = Literal["pupe", "false_alarms", "pupe+false_alarms"]
Method = Literal["sampling", "worst-case"]

# Measure -> target. Every entry must be met, and the first is the scenario's measure.
Goal = Mapping[Measure, float]

# The worst that one frame can score.
CEILINGS: dict[Measure, float] = {"pupe": 1.0, "false_alarms": 1.0, "pupe+false_alarms": 2.0}


@dataclass(frozen=True, eq=False)
class Sample:
    """Counts of messages in frames 0 to m − 1, each [m]."""

    sent: np.ndarray
    missed: np.ndarray
    listed: np.ndarray
    false_alarms: np.ndarray

    def __len__(self) -> int:
        return len(self.sent)

    def counts(self) -> list[tuple[int, ...]]:
        """(sent, missed, listed, false alarms) of each frame."""
        columns = self.sent, self.missed, self.listed, self.false_alarms
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def first(self, frames: int) -> "Sample":
        counts = self.sent, self.missed, self.listed, self.false_alarms
        return Sample(*(count[:frames] for count in counts))

    def rates(self, measure: Measure) -> np.ndarray:
        """Each frame's ratio, [m]. It is 0 where nothing was sent, or nothing listed."""
        return np.add.reduce([wrong / np.maximum(of, 1) for wrong, of in self.ratios(measure)])

    def ratios(self, measure: Measure) -> list[tuple[np.ndarray, np.ndarray]]:
        """The numerator and denominator of each term of the measure."""
        misses, false_alarms = (self.missed, self.sent), (self.false_alarms, self.listed)
        terms = {"pupe": [misses], "false_alarms": [false_alarms]}
        return terms.get(measure, [misses, false_alarms])
