"""Has a scheme got worse between two runs? Decided from the committed files alone."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Literal, NamedTuple

from scipy.special import ndtri

from uraBench.condition import EBN0, USERS, Condition, Value
from uraBench.errors import InputError
from uraBench.estimates.answer import Crossing, Status
from uraBench.estimates.change import rise
from uraBench.estimates.crossing import gain, required
from uraBench.estimates.intervals import TAIL, Moments
from uraBench.estimates.sample import Measure, Method
from uraBench.outcome import Point
from uraBench.results.framefile import Frames, in_common, pooled
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables, read_tables

DEFAULT_LEVEL = 0.01
REQUIRED = "required"

_RATES: dict[str, Measure] = {"pupe": "pupe", "false_alarm_rate": "false_alarms"}
# A crossing's 95% limits are stretched to a test's level as if normal, and then by this much more.
_HEAVY_TAILS = 1.25


class Change(NamedTuple):
    """A rate at a point of the baseline, and at the same point or an easier one in the new run.

    Attributes:
        rate: "pupe" or "false_alarm_rate"; or "required", for what two searches found.
        others: The values of the axes besides K and Eb/N0, in the new run.
    """

    scheme: str
    active_users: float
    rate: str
    baseline_db: float
    baseline: float
    new_db: float
    new: float
    verdict: Literal["regression", "improvement", "same"]
    others: Mapping[str, Value] = {}


class Missing(NamedTuple):
    """The axis of a search is None."""

    scheme: str
    active_users: float | None
    ebn0_db: float | None
    cause: str
    others: Mapping[str, Value] = {}


@dataclass(frozen=True)
class Comparison:
    level: float
    changes: list[Change]
    missing: list[Missing]

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes if change.verdict == "regression"]

    @property
    def ok(self) -> bool:
        return not (self.regressions or self.missing)


class _Run:
    """A run's rows by place, under the axes that either run sweeps."""

    def __init__(self, results: Tables, axes: list[str]) -> None:
        self.scenario = results.manifest.scenario
        self.points: dict[Point, SchemeRow] = {}
        self.counts: dict[Point, Frames] = {}
        self.curves: dict[Point, list[SchemeRow]] = defaultdict(list)
        over = self.scenario.search.over
        for row in results.point_rows():
            wide = replace(row, condition=self._widened(results, row.condition, axes))
            self.points[wide.point], self.counts[wide.point] = (
                wide,
                results.frames.get(row.point, {}),
            )
            if row.frames:
                self.curves[Point(row.scheme, wide.condition.without(over))].append(wide)
        self.statuses = {
            Point(row.scheme, self._widened(results, row.condition, axes).without(over)): row.status
            for row in results.required_rows()
        }

    def crossing(self, curve: Point, method: Method, goal: Any) -> Crossing | None:
        rows, over = self.curves[curve], self.scenario.search.over
        if not (rows and all(self.counts[row.point] for row in rows)):
            return None
        samples = {row.condition[over]: pooled(self.counts[row.point]) for row in rows}
        return required(samples, goal, over, method, self.scenario.search.ends is not None)

    @staticmethod
    def _widened(results: Tables, condition: Condition, axes: list[str]) -> Condition:
        settings = results.manifest.settings(condition)
        return Condition({axis: settings[axis] for axis in axes if axis in settings})


def compare(
    baseline: Tables | str | PathLike[str],
    new: Tables | str | PathLike[str],
    level: float = DEFAULT_LEVEL,
) -> Comparison:
    """Test every point of the baseline against the new run.

    Args:
        level: The probability of any false regression at all, shared among the tests (Bonferroni).

    Raises:
        InputError: A folder holds no results, or the links or channels differ.
    """
    if not 0 < level <= 0.5:
        raise InputError(f"the level should be above 0 and at most 0.5, not {level}")
    before, after = (r if isinstance(r, Tables) else read_tables(r) for r in (baseline, new))
    before, after = before.with_genies_marked(), after.with_genies_marked()
    _require_same_link(before, after)
    if before.measured.empty:
        raise InputError(f"the baseline {before.folder} has no finished point to compare with")
    axes = list(before.manifest.axes | after.manifest.axes)
    return _compare(_Run(before, axes), _Run(after, axes), level)


def _compare(old: _Run, new: _Run, level: float) -> Comparison:
    is_search, method = old.scenario.search.ends is not None, new.scenario.intervals
    matches = list(_match_searches(old, new) if is_search else _match_sweep(old, new))
    couples = [couple for couple in matches if not isinstance(couple, Missing)]
    crossings = list(_crossings(old, new)) if is_search and method == "sampling" else []
    # Half of the level goes to the crossings, which are few and say most.
    share = level / 2 if crossings else level
    tail = share / max(len(_RATES) * len(couples), 1)
    changes = [
        _test(a, b, (old.counts[a.point], new.counts[b.point]), rate, method, tail)
        for a, b in couples
        for rate in _RATES
    ]
    changes += [_test_crossing(*each, old, new, share / len(crossings)) for each in crossings]
    return Comparison(level, changes, [entry for entry in matches if isinstance(entry, Missing)])


def _require_same_link(before: Tables, after: Tables) -> None:
    old, new = (results.manifest.settings({}) for results in (before, after))
    # An option that only one side has is one that the channel gained, with its default.
    shared = [
        key for key in old if key in new and key not in before.manifest.axes | after.manifest.axes
    ]
    if changed := [f"{k} is {old[k]} and {new[k]}" for k in shared if old[k] != new[k]]:
        raise InputError(
            f"{before.folder} and {after.folder} cannot be compared, as their links differ: "
            + "; ".join(changed)
        )


def _missing(point: Point, cause: str) -> Missing:
    scheme, condition = point
    others = dict(condition.without(USERS, EBN0))
    return Missing(scheme, condition.get(USERS), condition.get(EBN0), cause, others)


def _match_sweep(old: _Run, new: _Run) -> Iterator[tuple[SchemeRow, SchemeRow] | Missing]:
    for point, before in old.points.items():
        row = new.points.get(point)
        if before.frames and row and row.status == Status.COMPLETE and row.frames:
            yield before, row
        elif before.frames:
            yield _missing(point, row.status if row else "not in the new run")


def _match_searches(old: _Run, new: _Run) -> Iterator[tuple[SchemeRow, SchemeRow] | Missing]:
    """Two searches visit different points. But an easier point must never bring more errors."""
    over = old.scenario.search.over
    sign = -1 if over == USERS else 1
    for curve, rows in old.curves.items():
        status = new.statuses.get(curve, "not in the new run")
        couples = [
            (before, row)
            for row in new.curves.get(curve, ())
            for before in rows
            if sign * row.condition[over] >= sign * before.condition[over]
        ]
        is_whole = status in (Status.FOUND, Status.ALREADY_MET)
        is_answered = is_whole or (status in (Status.NOT_REACHED, Status.UNDECIDED) and couples)
        yield from couples if is_answered else [_missing(curve, status)]


def _crossings(old: _Run, new: _Run) -> Iterator[tuple[Point, Crossing, Crossing]]:
    for curve in list(old.curves):
        before, after = (run.crossing(curve, "sampling", old.scenario.goal) for run in (old, new))
        if before and after and before.interval and after.interval:
            yield curve, before, after


def _test(
    old: SchemeRow,
    row: SchemeRow,
    counts: tuple[Frames, Frames],
    rate: str,
    method: Method,
    tail: float,
) -> Change:
    common = in_common(*counts)
    runs = common or [
        pooled(own) if own else _summary(r, rate) for r, own in zip((old, row), counts, strict=True)
    ]
    risen = rise(runs[0], runs[1], _RATES[rate], method, tail, paired=bool(common))
    fell = risen.high < 0 and row.condition == old.condition
    return Change(
        row.scheme,
        row.condition[USERS],
        rate,
        old.condition[EBN0],
        old.cells[rate],
        row.condition[EBN0],
        row.cells[rate],
        "regression" if risen.low > 0 else "improvement" if fell else "same",
        dict(row.condition.without(USERS, EBN0)),
    )


def _summary(row: SchemeRow, rate: str) -> Moments:
    stem = rate.removesuffix("_rate")
    deviation, worst = row.cells[f"{stem}_sd"], row.cells[f"{stem}_worst"]
    return Moments.from_summary(row.frames, row.cells[rate], deviation, worst)


def _test_crossing(
    curve: Point, before: Crossing, after: Crossing, old: _Run, new: _Run, tail: float
) -> Change:
    assert before.interval and after.interval
    paired = old.scenario.seed == new.scenario.seed
    loss = gain(after, before, old.scenario.search.over, paired)
    stretch = _HEAVY_TAILS * float(ndtri(tail) / ndtri(TAIL))
    is_worse = loss.value > stretch * (loss.value - loss.low) and loss.low > 0
    is_better = -loss.value > stretch * (loss.high - loss.value) and loss.high < 0
    users, level = (curve.condition.get(axis, math.nan) for axis in (USERS, EBN0))
    return Change(
        curve.scheme,
        users,
        REQUIRED,
        level,
        before.interval.value,
        level,
        after.interval.value,
        "regression" if is_worse else "improvement" if is_better else "same",
        dict(curve.condition.without(USERS, EBN0)),
    )
