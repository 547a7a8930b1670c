"""The rows of the tables, as the report reads them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from uraBench.condition import Condition
from uraBench.estimates.intervals import Interval
from uraBench.outcome import Point
from uraBench.results.columns import limits


@dataclass(frozen=True)
class SchemeRow:
    """Of results.csv or required.csv. `estimate` is the error rate, or what the target requires."""

    scheme: str
    condition: Condition
    status: str
    estimate: Interval
    decode_seconds: float
    machine: str
    cells: Mapping[str, Any]

    @property
    def point(self) -> Point:
        return Point(self.scheme, self.condition)

    @property
    def frames(self) -> int:
        return int(self.cells["frames"])

    def interval(self, column: str) -> Interval:
        """The limits are NaN for a column that has none."""
        return interval_in(self.cells, column)


@dataclass(frozen=True)
class PairRow:
    """Of pairs.csv or gains.csv. `lead` is the difference in error rate, or the gain."""

    condition: Condition
    better: str
    worse: str
    lead: Interval
    distinct: bool


def interval_in(cells: Mapping[str, Any], column: str) -> Interval:
    return Interval(cells[column], *(cells.get(limit, math.nan) for limit in limits(column)))


def cells_of(table: pd.DataFrame, axes: list[str]) -> Iterator[tuple[Condition, dict[str, Any]]]:
    names = list(table.columns)
    for values in table.itertuples(index=False, name=None):
        cells = dict(zip(names, values, strict=True))
        yield Condition({axis: cells[axis] for axis in axes}), cells
