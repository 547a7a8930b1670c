"""Charts at the width of a journal's column. Marker and dash tell curves apart without colour."""

import io
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, offset_copy

from uraBench.condition import EBN0, USERS
from uraBench.estimates.answer import Status
from uraBench.report.charts import TIME, Chart, Curve
from uraBench.report.framing import y_range
from uraBench.report.numbers import ANSWERS, plain

COLUMN_INCHES = 3.5
_PLOT_INCHES = 2.7
_LEGEND_LINE_INCHES = 0.102
# The width of the figure in a legend's characters, and what a line sample takes of that.
_LEGEND_CHARACTERS = 84
_HANDLE_CHARACTERS = 8
_EBN0 = "$E_b/N_0$"

# The darker colours of seaborn's colour-blind palette, with its three oranges far apart.
_COLOURS = [sns.color_palette("colorblind")[index] for index in (0, 3, 2, 4, 9, 1, 5)] + ["0.1"]
_PUBLISHED_COLOURS = [sns.color_palette("dark")[index] for index in (7, 5, 4, 2, 8, 9, 3, 0)]
# A status without a value -> its mark, whether that is on the side of many errors, and its name.
_MISSES: dict[str, tuple[str, bool, str]] = {
    Status.NOT_REACHED: ("x", True, "Target not reached"),
    Status.UNDECIDED: ("$?$", True, "Too few frames"),
    Status.FAILED: ("$!$", True, "Failed"),
    Status.ALREADY_MET: ("+", False, "Target met in all the range"),
}
_MARKERS = "os^Dvph<>*dH"  # No cross or plus, which mark failures.
_DASHES = [
    (),
    (4, 1.5),
    (5, 1.2, 1, 1.2),
    (2, 1.2),
    (7, 1.5),
    (4, 1.2, 1, 1.2, 1, 1.2),
    (3, 3),
    (8, 1.2, 2.5, 1.2),
]
_STYLE: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    "font.size": 7.5,
    "legend.fontsize": 5.8,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "text.parse_math": False,
    "mathtext.fontset": "dejavusans",
    "text.usetex": False,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "urabench",
}
# Without dates, the same results give the same files.
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"dpi": 200, "metadata": {"Software": None}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "pdf": {"metadata": {"CreationDate": None, "Creator": None, "Producer": None}},
}


class Drawing(NamedTuple):
    """
    Attributes:
        files: Suffix -> content.
        spots: For each dot: how far it is from the left and the top, in percent, and its text.
    """

    files: dict[str, bytes]
    spots: list[tuple[float, float, str]]


@contextmanager
def report_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw(chart: Chart) -> Drawing:
    with report_style():
        figure, files = Figure(), {}
        lines = draw_on(axes := figure.subplots(), chart, owns_figure=True)
        # Laid out once, and rounded: the solver's last digits vary, and would change the files.
        ConstrainedLayoutEngine().execute(figure)
        axes.set_position(Bbox(axes.get_position().get_points().round(4)))
        for suffix, settings in _FORMATS.items():
            content = io.BytesIO()
            figure.savefig(content, format=suffix, **settings)
            files[suffix] = content.getvalue()
        return Drawing(files, list(_spots(axes, chart, lines)))


def draw_on(axes: Axes, chart: Chart, owns_figure: bool = False) -> list[Line2D]:
    """Returns the line of each curve. There is no title: a paper has its own caption."""
    sns.despine(ax=axes)
    axes.tick_params(labelsize=_STYLE["font.size"] if owns_figure else None)
    for set_label, text in ((axes.set_xlabel, chart.x_label), (axes.set_ylabel, chart.y_label)):
        typeset = re.sub(r"(?<= )[KNBn]$", r"$\g<0>$", text.replace("Eb/N0", _EBN0))
        set_label(text if "$" in text else typeset, parse_math="$" not in text)
    lines = [_plot(axes, curve, chart) for curve in chart.curves]
    signs = _mark_misses(axes, chart)
    _scale_x(axes, chart)
    _scale_y(axes, chart)
    if lines:
        _add_legend(axes, chart, [*lines, *signs], owns_figure)
    return lines


def _add_legend(axes: Axes, chart: Chart, handles: list[Line2D], owns_figure: bool) -> None:
    names = [str(handle.get_label()) for handle in handles]
    layouts = [
        _legend_columns(names, count) for count in range(1, 5 if chart.legend == "below" else 2)
    ]
    columns = min(layouts, key=_rows)
    labels = [label for column in columns for label in column]
    look: dict[str, Any] = {"ncols": len(columns), "handletextpad": 0.5, "labelspacing": 0.25}
    look |= {
        "handlelength": 1 if chart.x == TIME or chart.categories else 2.6,
        "columnspacing": 0.8,
    }
    if chart.legend == "below":
        # The offset is in points, to clear the axis's label whatever the size of the axes.
        below = offset_copy(axes.transAxes, axes.figure, y=-27, units="points")  # type: ignore[arg-type]
        look |= {"loc": "upper center", "bbox_to_anchor": (0.45, 0), "bbox_transform": below}
        look |= {"frameon": False, "borderpad": 0}
    else:
        look |= {"loc": chart.legend, "edgecolor": "none", "framealpha": 0.85}
    for text in axes.legend(handles, labels, **look).get_texts():
        text.set_parse_math(False)
    if owns_figure:
        height = _PLOT_INCHES + _rows(columns) * _LEGEND_LINE_INCHES * (chart.legend == "below")
        axes.figure.set_size_inches(COLUMN_INCHES, height)  # type: ignore[union-attr]


def _spots(axes: Axes, chart: Chart, lines: list[Line2D]) -> Iterator[tuple[float, float, str]]:
    for curve, line in zip(chart.curves, lines, strict=True):
        for dot, pixels in zip(
            curve.dots, axes.transData.transform(line.get_xydata()), strict=True
        ):
            if np.isfinite(dot.y) and axes.bbox.padded(1).contains(*pixels):
                left, bottom = 100 * axes.figure.transFigure.inverted().transform(pixels)
                x = (
                    chart.categories[int(dot.x)]
                    if chart.categories
                    else plain(float(f"{dot.x:.4g}"))
                )
                y, low, high = (plain(float(f"{v:.4g}")).replace("inf", "∞") for v in dot[1:])
                interval = "" if np.isnan(dot.low) else f" ({low} to {high})"
                where = f"{chart.x_label or 'Channel'}: {x}"
                text = f"{curve.label}\n{where}\n{chart.y_label}: {y}{interval}"
                yield round(left, 2), round(100 - bottom, 2), text


def _mark_misses(axes: Axes, chart: Chart) -> list[Line2D]:
    """At the edge of the axes, so that a failure is seen. Returns the entries for the legend."""
    stacked: Counter[tuple[float, bool]] = Counter()
    for curve in chart.curves:
        for x, status in (miss for miss in curve.misses if miss[1] in _MISSES):
            marker, is_hard, _ = _MISSES[status]
            is_top = is_hard != chart.y_label.startswith(ANSWERS[USERS])
            x += _shift(curve, chart)
            inset = 0.025 + 0.04 * stacked[x, is_top]
            stacked[x, is_top] += 1
            look = {
                "marker": marker,
                "color": _look(curve)["color"],
                "ms": 4,
                "mew": 1.1,
                "zorder": 4,
            }
            axes.plot(
                x, 1 - inset if is_top else inset, transform=axes.get_xaxis_transform(), **look
            )
    used = {status for curve in chart.curves for _, status in curve.misses}
    signs = (sign for status, sign in _MISSES.items() if status in used)
    return [
        Line2D([], [], ls="", marker=m, color="0.2", ms=4.5, label=name) for m, _, name in signs
    ]


def _shift(curve: Curve, chart: Chart) -> float:
    """Within a category, the schemes stand side by side."""
    styles = [other.style for other in chart.curves if other.kind == "simulated"]
    is_shifted = chart.categories and curve.kind == "simulated"
    return 0.7 * (styles.index(curve.style) + 0.5) / len(styles) - 0.35 if is_shifted else 0.0


def _legend_columns(names: list[str], count: int) -> list[list[str]]:
    """Names are wrapped only if the columns would not fit side by side."""
    columns = [list(c) for c in np.array_split(np.array(names, object), min(count, len(names)))]
    room = _LEGEND_CHARACTERS - len(columns) * _HANDLE_CHARACTERS
    width = room
    while sum(min(max(map(len, column)), width) for column in columns) > room:
        width -= 1
    return [[textwrap.fill(name, width) for name in column] for column in columns]


def _rows(columns: list[list[str]]) -> int:
    return max(sum(label.count("\n") + 1 for label in column) for column in columns)


def _look(curve: Curve) -> dict[str, Any]:
    dashes, marker = _DASHES[curve.style % len(_DASHES)], _MARKERS[curve.style % len(_MARKERS)]
    if curve.kind == "bound":
        marker = "_" if len(curve.dots) == 1 else ""
        return {"color": "0.7", "lw": 2.2, "ls": (0, dashes), "marker": marker, "ms": 14}
    if curve.kind == "published":
        colour = _PUBLISHED_COLOURS[curve.style % len(_PUBLISHED_COLOURS)]
        hollow = {"marker": marker, "ms": 3.5, "mfc": "white", "mew": 0.6}
        return {"color": colour, "lw": 0.7, "ls": ":", **hollow}
    filled = {"marker": marker, "ms": 5.5 if marker == "*" else 4, "mew": 0, "zorder": 3}
    return {"color": _COLOURS[curve.style % len(_COLOURS)], "lw": 1.1, "ls": (0, dashes), **filled}


def _plot(axes: Axes, curve: Curve, chart: Chart) -> Line2D:
    x, y, low, high = np.array(curve.dots, float).reshape(-1, 4).T
    # A label that starts with an underscore would be left out.
    look: dict[str, Any] = _look(curve) | {"label": re.sub("^_", "\u200b_", curve.label)}
    if chart.x == TIME:
        look |= {"ls": "", "ms": 1.4 * look["ms"]}
    elif chart.categories and curve.kind == "simulated":
        x += _shift(curve, chart)
        look["ls"] = ""
    elif chart.categories:
        look |= {"ls": "", "marker": "_", "ms": 9, "mew": 2}
    [line] = axes.plot(x, y, **look)
    colour, shown = look["color"], ~np.isnan(y) & ~np.isnan(low)
    ends = [np.where(np.isinf(limit), y, limit)[shown] for limit in (low, high)]
    axes.vlines(x[shown], ends[0], ends[1], color=colour, lw=0.7, alpha=0.8)
    for limit, points in ((low, -14), (high, 14)):
        for index in np.flatnonzero(np.isinf(limit)):  # An open limit is an arrow.
            arrow = {"arrowstyle": "<-", "color": colour, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
            place = (x[index], y[index])
            axes.annotate("", place, (0, points), textcoords="offset points", arrowprops=arrow)
    return line


def _scale_x(axes: Axes, chart: Chart) -> None:
    places = sorted({dot.x for curve in chart.curves for dot in curve.dots})
    if chart.categories:
        width = max(_LEGEND_CHARACTERS * 5 // 8 // len(chart.categories), 6)
        names = [textwrap.fill(name, width, break_long_words=False) for name in chart.categories]
        axes.set_xticks(range(len(names)), names, parse_math=False, fontsize="small")
        axes.set_xticks(np.arange(len(names) + 1) - 0.5, minor=True)
        axes.tick_params(axis="x", which="both", length=0)
        axes.grid(False, axis="x")
        axes.grid(True, axis="x", which="minor")
    elif chart.x == TIME:
        axes.set_xscale("log")
        low, high = places[0] / 1.3, places[-1] * 1.3
        margin = max(6 * low / high, 1) ** 0.5  # A narrower axis would only magnify timing noise.
        _label_decades(axes.xaxis, *axes.set_xlim(low / margin, high * margin))
    elif len(places) <= 2:
        axes.set_xticks(places)
    elif chart.x != EBN0 and _is_geometric(places) and not (chart.xlim and chart.xlim[0] <= 0):
        axes.set_xscale("log")
        axes.set_xticks(places, [plain(place) for place in places])
        axes.set_xticks([], minor=True)
    else:
        is_whole = chart.x != EBN0 and all(place == int(place) for place in places)
        steps = [1, 2, 2.5, 5, 10]
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=is_whole, steps=steps))
    if chart.xlim:
        axes.set_xlim(chart.xlim)


def _is_geometric(places: list[float]) -> bool:
    """Such as 8, 16, 32, 64."""
    return 4 <= len(places) <= 10 and places[0] > 0 and np.diff(np.log(places)).min() > 0.65


def _scale_y(axes: Axes, chart: Chart) -> None:
    bottom, top = y_range(chart)
    if chart.target is not None:
        axes.set_yscale("log")
        _label_decades(axes.yaxis, bottom, top)
        axes.axhline(chart.target, color="0.45", lw=0.6, ls=":", zorder=1)
    elif "dB" not in chart.y_label and chart.y_label.startswith(tuple(ANSWERS.values())):
        axes.yaxis.set_major_locator(ticker.MaxNLocator(7, integer=True, min_n_ticks=1))
    if chart.ylim or chart.target is not None or chart.name.startswith(("required", "time")):
        axes.set_ylim(bottom, top)


def _label_decades(axis: Any, low: float, high: float) -> None:
    """Plain numbers, as the usual powers of ten need the math parser."""
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: plain(value)))
    axis.set_minor_formatter(ticker.NullFormatter())
