"""What each figure shows, apart from how it is drawn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import pandas as pd

from uraBench.report.numbers import MEASURES, plain
from uraBench.report.overlays import overlays
from uraBench.results.tables import Results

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
    """Against Eb/N0 for each K, or against K for each Eb/N0 if that has more values."""
    sweep, table = results.manifest.scenario.sweep, results.table
    if sweep.ebn0_db and len(sweep.active_users) > len(sweep.ebn0_db):
        charts = [
            _error_chart(
                results,
                f"error-at{level:+.10g}dB".replace(".", "p").replace("+", "-plus"),
                f"Eb/N0 = {plain(level)} dB",
                "active_users",
                table[table.ebn0_db == level],
            )
            for level in _spread(sweep.ebn0_db, MAX_PANELS)
        ]
        return [chart for chart in charts if chart.curves]
    return list(_for_each_k(results, "error", "ebn0_db", MAX_PANELS))


def time_charts(results: Results) -> list[Chart]:
    return list(_for_each_k(results, "time", "decode_seconds", MAX_PANELS // 2))


def required_charts(results: Results) -> list[Chart]:
    manifest, required = results.manifest, results.required
    scenario = manifest.scenario
    curves = [
        Curve(name, _dots(rows, "active_users", "ebn0_db"), style)
        for style, name in enumerate(manifest.names)
        if (rows := required[required.scheme == name]).ebn0_db.notna().any()
    ]
    least, most = min(scenario.sweep.active_users), max(scenario.sweep.active_users)
    for style, overlay in enumerate(overlays(manifest)):
        dots = [Dot(point.active_users, point.ebn0_db) for point in overlay.points]
        within = [dot for dot in dots if least <= dot.x <= most]
        curves.append(Curve(overlay.label, within or dots, style, "published"))
    for style, bound in enumerate(manifest.bounds):
        values = [value for value in bound.values if value.target == scenario.search.target]
        if dots := [Dot(value.active_users, value.ebn0_db) for value in values]:
            curves.append(Curve(f"{bound.name} ({bound.kind})", dots, style, "bound"))
    title = f"{MEASURES[scenario.measure]} ≤ {scenario.search.target:g}"
    return (
        [Chart("required", title, "active_users", "Required Eb/N0 (dB)", curves)] if curves else []
    )


def _for_each_k(results: Results, prefix: str, x: str, most: int) -> Iterator[Chart]:
    table = results.table
    for users in _spread(sorted(set(results.measured.active_users)), most):
        rows = table[table.active_users == users]
        yield _error_chart(results, f"{prefix}-K{users}", f"K = {users}", x, rows)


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
