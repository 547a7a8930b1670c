"""What each figure shows, apart from how it is drawn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import pandas as pd

from uraBench.estimates.crossing import Status
from uraBench.report.numbers import MEASURES, goal, plain
from uraBench.report.overlays import overlays
from uraBench.results.tables import Results
from uraBench.wording import few

MAX_PANELS = 12
_LABELS = {
    "ebn0_db": "Eb/N0 (dB)",
    "active_users": "Active users K",
    "decode_seconds": "Decoding time per frame (s)",
}
_Value = TypeVar("_Value")


class Dot(NamedTuple):
    """`y` is NaN where a curve has a gap. A limit is infinite where the data set none."""

    x: float
    y: float
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class Curve:
    """`style` numbers the curves of one kind, and is the same for a scheme in every figure."""

    label: str
    dots: Sequence[Dot]
    style: int
    kind: Literal["simulated", "published", "bound"] = "simulated"


@dataclass(frozen=True)
class Chart:
    """
    Attributes:
        name: Of its files. It never holds a user's text.
        x: The column on the horizontal axis.
        target: The error rate to mark, on charts of error rates; None on others.
    """

    name: str
    title: str
    x: str
    y_label: str
    curves: Sequence[Curve]
    target: float | None = None

    @property
    def x_label(self) -> str:
        return _LABELS[self.x]

    @property
    def caption(self) -> str:
        return f"{self.y_label} against {self.x_label}, {self.title}"


def error_charts(results: Results) -> list[Chart]:
    return [
        _error_chart(results, f"error-{panel.name}", panel.title, panel.swept, panel.rows)
        for panel in _panels(results, MAX_PANELS)
    ]


def time_charts(results: Results) -> list[Chart]:
    return [
        _error_chart(results, f"time-{panel.name}", panel.title, "decode_seconds", panel.rows)
        for panel in _panels(results, MAX_PANELS // 2)
    ]


def required_charts(results: Results) -> list[Chart]:
    manifest, required = results.manifest, results.required
    scenario = manifest.scenario
    curves = []
    for style, name in enumerate(manifest.names if required.ebn0_db.notna().any() else ()):
        rows = required[required.scheme == name]
        curves.append(
            Curve(name + _out_of_range(rows), _dots(rows, "active_users", "ebn0_db"), style)
        )
    least, most = min(scenario.sweep.active_users), max(scenario.sweep.active_users)
    for style, overlay in enumerate(overlays(manifest)):
        dots = [Dot(point.active_users, point.ebn0_db) for point in overlay.points]
        within = [dot for dot in dots if least <= dot.x <= most]
        curves.append(Curve(overlay.label, within or dots, style, "published"))
    for style, bound in enumerate(manifest.bounds):
        values = [value for value in bound.values if value.target == scenario.search.target]
        if dots := [Dot(value.active_users, value.ebn0_db) for value in values]:
            curves.append(Curve(f"{bound.name} ({bound.kind})", dots, style, "bound"))
    chart = Chart("required", goal(scenario), "active_users", "Required Eb/N0 (dB)", curves)
    return [chart] if curves else []


def _out_of_range(rows: pd.DataFrame) -> str:
    """A scheme that is off the figure must not look absent, least of all the best one."""
    remarks = [
        f"{side} the range at K = {few(users)}"
        for side, status in (("below", Status.ALREADY_MET), ("above", Status.NOT_REACHED))
        if (users := list(rows[rows.status == status].active_users))
    ]
    return f" ({'; '.join(remarks)})" if remarks else ""


class _Panel(NamedTuple):
    name: str
    title: str
    swept: str
    rows: pd.DataFrame


def _panels(results: Results, most: int) -> Iterator[_Panel]:
    """One for each K, or for each Eb/N0 if the sweep has fewer of those."""
    sweep, table, measured = results.manifest.scenario.sweep, results.table, results.measured
    if sweep.ebn0_db and len(sweep.active_users) > len(sweep.ebn0_db):
        for level in _spread(sorted(set(measured.ebn0_db)), most):
            name = f"at{level:.10g}dB".replace(".", "p").replace("-", "minus")
            yield _Panel(
                name, f"Eb/N0 = {plain(level)} dB", "active_users", table[table.ebn0_db == level]
            )
    else:
        for users in _spread(sorted(set(measured.active_users)), most):
            yield _Panel(f"K{users}", f"K = {users}", "ebn0_db", table[table.active_users == users])


def _error_chart(results: Results, name: str, title: str, x: str, table: pd.DataFrame) -> Chart:
    scenario = results.manifest.scenario
    curves = [
        Curve(scheme, _dots(rows, x, "error"), style)
        for style, scheme in enumerate(results.manifest.names)
        if (rows := table[table.scheme == scheme]).error.notna().any()
    ]
    return Chart(name, title, x, MEASURES[scenario.measure], curves, scenario.search.target)


def _dots(rows: pd.DataFrame, x: str, y: str) -> list[Dot]:
    columns = rows[rows[x].notna()][[x, y, f"{y}_low", f"{y}_high"]]
    return [Dot(*values) for values in columns.itertuples(index=False)]


def _spread(values: Sequence[_Value], most: int) -> Sequence[_Value]:
    """All values, or else `most` of them from the first to the last."""
    if len(values) <= most:
        return values
    return [values[round(i * (len(values) - 1) / (most - 1))] for i in range(most)]
