"""What each figure shows, apart from how it is drawn."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from uraBench.condition import EBN0, USERS, Condition, Value
from uraBench.estimates.answer import Status
from uraBench.outcome import SHIPPED
from uraBench.report import numbers
from uraBench.report.numbers import ANSWERS, MEASURES, SYMBOLS
from uraBench.report.overlays import overlays
from uraBench.report.panels import Panel, panels_of, x_axis
from uraBench.results.manifest import Manifest
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables

MAX_PANELS = 12
MAX_TIME_PANELS = 3
SCOUTING_FRAMES = 10
TIME = "decode_seconds"
_LABELS = {
    EBN0: "Eb/N0 (dB)",
    USERS: "Active users K",
    "antennas": "Receive antennas N",
    "payload_bits": "Payload bits B",
    "channel_uses": "Channel uses n",
    "gain_db": "Channel gain (dB)",
    "energy_db": "Energy of the codeword (dB)",
    "pupe": "PUPE",
    "false_alarm_rate": "False alarms",
    TIME: "Decoding time per frame (s)",
}
_RATES = ("error", "pupe", "false_alarm_rate")


class Dot(NamedTuple):
    """`y` is NaN where a curve has a gap. A limit is infinite where the data set none."""

    x: float
    y: float
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class Curve:
    """
    Attributes:
        name: By which `report.curves` chooses it. `suffix` tells apart the curves of one name.
        style: Numbers the curves of one kind, and is the same for a scheme in every figure.
        is_comparable: False for a published curve of other settings, for which no room is made.
        misses: Places along x where the scheme has no value, with the status that says why.
    """

    label: str
    dots: Sequence[Dot]
    style: int
    kind: Literal["simulated", "published", "bound"] = "simulated"
    is_comparable: bool = True
    name: str = ""
    suffix: str = ""
    misses: Sequence[tuple[float, str]] = ()


@dataclass(frozen=True)
class Chart:
    """
    Attributes:
        name: Of its files. It never holds a user's text.
        x: The column on the horizontal axis.
        target: The error rate to mark, on charts of error rates; None on others.
        categories: The values along x, where they are not numbers. Dots then hold their places.
        notes: They follow the caption, and explain the figure's signs.
        fits_all: The y-axis makes room for every curve.
    """

    name: str
    caption: str
    x: str
    y_label: str
    curves: Sequence[Curve]
    target: float | None = None
    categories: Sequence[str] = ()
    notes: str = ""
    legend: str = "below"
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    fits_all: bool = False

    @property
    def is_worth_drawing(self) -> bool:
        """At a single condition, a table shows the same numbers better."""
        own = [curve for curve in self.curves if curve.kind == "simulated"] or self.curves
        return len({x for c in own for x, *_ in (*c.dots, *c.misses)}) > 1

    @property
    def x_label(self) -> str:
        return "" if self.categories and numbers.heading(self.x) != self.x else label_of(self.x)


def label_of(column: str) -> str:
    return _LABELS.get(column, column)


def error_charts(results: Tables) -> list[Chart]:
    x, rows = x_axis(results.manifest), results.point_rows()
    if results.manifest.scenario.search.ends:
        rows = _without_scouting(rows, x)
    panels = panels_of(results.manifest, rows, x, "error", MAX_PANELS)
    return [column_chart(results.manifest, "error", x, panel) for panel in panels]


def required_charts(results: Tables) -> list[Chart]:
    manifest, over = results.manifest, results.manifest.scenario.search.over
    x, rows = x_axis(manifest, for_required=True), results.required_rows()
    panels = panels_of(manifest, rows, x, over, MAX_PANELS)
    if (
        not panels and rows and over == EBN0
    ):  # Bounds and published curves are worth seeing by themselves.
        panels = panels_of(manifest, rows, x, "target", 1)
    charts = [required_chart(manifest, x, panel) for panel in panels]
    charts = [chart for chart in charts if any(_has_dots(curve) for curve in chart.curves)]
    return [replace(charts[0], name="required")] if len(charts) == 1 else charts


def time_charts(results: Tables) -> list[Chart]:
    """What each scheme requires, against the time that it takes there."""
    manifest, scenario = results.manifest, results.manifest.scenario
    over, charts = scenario.search.over, []
    rows = [row for row in results.required_rows() if row.decode_seconds > 0]
    # Times of different machines are not drawn together.
    machines = Counter(row.machine for row in rows)
    machine = max(
        machines, key=lambda name: (not name.endswith(SHIPPED), machines[name]), default=""
    )
    rows = [row for row in rows if row.machine == machine]
    for panel in panels_of(manifest, rows, None, TIME, MAX_TIME_PANELS):
        curves = [
            Curve(
                r.scheme,
                [Dot(r.decode_seconds, *r.estimate)],
                manifest.names.index(r.scheme),
                name=r.scheme,
            )
            for r in panel.rows
        ]
        caption = _caption(f"{ANSWERS[over]} against decoding time on {machine}", panel)
        charts.append(Chart(f"time{panel.name}", caption, TIME, _answer_label(over), curves))
    return charts


def column_chart(manifest: Manifest, column: str, x: str, panel: Panel) -> Chart:
    """Of a column of the main table. A logarithmic axis has no place for an error rate of 0."""
    scenario, is_rate = manifest.scenario, column in _RATES
    curves = []
    for curve, _ in _curves(manifest, column, x, panel):
        if is_rate and _has_dots(curve):
            dots = [dot if dot.y > 0 else Dot(dot.x, math.nan) for dot in curve.dots]
            curves.append(replace(curve, dots=dots))
        elif _has_dots(curve):
            curves.append(curve)
    y_label = MEASURES[scenario.measure] if column == "error" else label_of(column)
    target = scenario.search.target if is_rate else None
    caption = _caption(y_label, panel)
    return Chart(
        f"error{panel.name}", caption, x, y_label, curves, target, _categories(manifest, x)
    )


def required_chart(manifest: Manifest, x: str, panel: Panel) -> Chart:
    over = manifest.scenario.search.over
    curves = [
        replace(
            curve,
            misses=[
                (_position(manifest, x, r.condition[x]), r.status)
                for r in rows
                if r.status != Status.FOUND
            ],
        )
        for curve, rows in _curves(manifest, over, x, panel)
    ]
    curves += [*_published(manifest, x, panel), *_bounds(manifest, x, panel)]
    caption = _caption(f"{ANSWERS[over]} for {numbers.goal(manifest.scenario)}", panel)
    categories = _categories(manifest, x)
    return Chart(f"required{panel.name}", caption, x, _answer_label(over), curves, None, categories)


def _without_scouting(rows: Sequence[SchemeRow], x: str) -> list[SchemeRow]:
    """A search's first probes have bars over decades. They stay only where no curve is left."""
    firm = Counter(
        (row.scheme, row.condition.without(x))
        for row in rows
        if row.frames >= SCOUTING_FRAMES and row.estimate.value > 0
    )
    return [
        row
        for row in rows
        if row.frames >= SCOUTING_FRAMES or firm[row.scheme, row.condition.without(x)] < 2
    ]


def _curves(
    manifest: Manifest, y: str, x: str, panel: Panel
) -> Iterator[tuple[Curve, list[SchemeRow]]]:
    groups: dict[tuple[str, Condition], list[SchemeRow]] = defaultdict(list)
    for row in panel.rows:
        groups[row.scheme, row.condition.without(x, *panel.condition)].append(row)
    for number, ((scheme, rest), rows) in enumerate(groups.items()):
        dots = sorted(
            Dot(_position(manifest, x, row.condition[x]), *row.interval(y)) for row in rows
        )
        suffix = f", {numbers.condition_text(rest)}" if rest else ""
        style = number if rest else manifest.names.index(scheme)
        yield Curve(scheme + suffix, dots, style, name=scheme, suffix=suffix), rows


def _published(manifest: Manifest, x: str, panel: Panel) -> Iterator[Curve]:
    if (x, manifest.scenario.search.over) != (USERS, EBN0):
        return
    least, most = min(manifest.axes[USERS]), max(manifest.axes[USERS])
    for style, overlay in enumerate(overlays(manifest, panel.condition)):
        dots = [Dot(point.active_users, point.ebn0_db) for point in overlay.points]
        within = [dot for dot in dots if least <= dot.x <= most]  # type: ignore[operator]
        name, is_comparable = overlay.points[0].scheme, overlay.is_comparable
        label = f"{name} (published){overlay.marks}"
        yield Curve(label, within or dots, style, "published", is_comparable, name, overlay.marks)


def _bounds(manifest: Manifest, x: str, panel: Panel) -> Iterator[Curve]:
    search = manifest.scenario.search
    for style, bound in enumerate(manifest.bounds):
        lines: dict[Condition, list[Dot]] = defaultdict(list)
        for value in bound.values if search.over == EBN0 else bound.limits:
            point = value.condition.at(EBN0, value.ebn0_db)
            if value.target == search.target and panel.condition.items() <= point.items():
                dot = Dot(_position(manifest, x, point[x]), point[search.over])
                lines[point.without(x, search.over, *panel.condition)].append(dot)
        is_plain = any(word in bound.name.casefold() for word in (bound.kind, "bound"))
        name = bound.name if is_plain else f"{bound.name} ({bound.kind})"
        for rest, dots in lines.items():
            suffix = f", {numbers.condition_text(rest)}" if rest else ""
            yield Curve(name + suffix, sorted(dots), style, "bound", name=bound.name, suffix=suffix)


def _caption(subject: str, panel: Panel) -> str:
    return (
        f"{subject}, at {numbers.condition_text(panel.condition)}" if panel.condition else subject
    )


def _answer_label(over: str) -> str:
    return ANSWERS[over] + (" (dB)" if over == EBN0 else f" {SYMBOLS[over]}")


def _categories(manifest: Manifest, x: str) -> list[str]:
    values = manifest.axes[x]
    return [numbers.cell(value) for value in values] if isinstance(values[0], str | bool) else []


def _position(manifest: Manifest, x: str, value: Value) -> float:
    return manifest.axes[x].index(value) if isinstance(value, str | bool) else value


def _has_dots(curve: Curve) -> bool:
    return any(not math.isnan(dot.y) for dot in curve.dots)
