"""Charts at the width of a journal's column. Marker and dash tell curves apart without colour."""

import io
import textwrap
import warnings
from typing import Any

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uraBench.report.charts import Chart, Curve
from uraBench.report.numbers import plain

COLUMN_INCHES = 3.5
_PLOT_INCHES = 2.5
_LEGEND_LINE_INCHES = 0.135
_LEGEND_CHARACTERS = 54

# The darker colours of seaborn's colour-blind palette.
_COLOURS = [sns.color_palette("colorblind")[index] for index in (0, 3, 2, 4, 1, 5, 9)] + ["0.1"]
_MARKERS = "os^DPX*ph<>"  # No ▽: that stands for an upper bound.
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
    "legend.fontsize": 7,
    "axes.titlesize": 8,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "text.parse_math": False,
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


def draw(chart: Chart) -> dict[str, bytes]:
    """File suffix -> content."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, files = _figure(chart), {}
        for suffix, settings in _FORMATS.items():
            content = io.BytesIO()
            figure.savefig(content, format=suffix, **settings)
            files[suffix] = content.getvalue()
            figure.set_layout_engine("none")  # Laid out once, for speed.
        return files


def _figure(chart: Chart) -> Figure:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    sns.despine(ax=axes)
    handles = [_plot(axes, curve, chart) for curve in chart.curves]
    labels = [curve.label for curve in chart.curves]
    _scale_axes(axes, chart)
    if chart.target is not None and any(d.y == 0 for curve in chart.curves for d in curve.dots):
        handles.append(Line2D([], [], color="0.3", marker="v", ms=4, mfc="white", mew=0.8, ls=""))
        labels.append("no errors: upper bound")

    columns = 2 if max(map(len, labels)) <= 22 else 1
    if len(labels) == 3 and sum(map(len, labels)) <= 30:
        columns = 3
    # A label that starts with an underscore would be left out.
    labels = [
        textwrap.fill(f"\u200b{label}" if label[0] == "_" else label, _LEGEND_CHARACTERS)
        for label in labels
    ]
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_size_inches(COLUMN_INCHES, _PLOT_INCHES + lines * _LEGEND_LINE_INCHES)
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=3.2,
        labelspacing=0.35,
        columnspacing=1.2,
    )
    return figure


def _look(curve: Curve) -> dict[str, Any]:
    dashes = _DASHES[curve.style % len(_DASHES)]
    if curve.kind == "bound":
        lone = len(curve.dots) == 1
        return {
            "color": "0.7",
            "lw": 2.2,
            "ls": (0, dashes),
            "marker": "_" if lone else "",
            "ms": 14,
        }
    marker = _MARKERS[curve.style % len(_MARKERS)]
    if curve.kind == "published":
        return {
            "color": "0.4",
            "lw": 0.8,
            "ls": ":",
            "marker": marker,
            "ms": 4,
            "mfc": "white",
            "mew": 0.7,
        }
    colour = _COLOURS[curve.style % len(_COLOURS)]
    size = 5.5 if marker == "*" else 4
    return {
        "color": colour,
        "lw": 1.1,
        "ls": (0, dashes),
        "marker": marker,
        "ms": size,
        "mew": 0,
        "zorder": 3,
    }


def _plot(axes: Axes, curve: Curve, chart: Chart) -> Line2D:
    x, y, low, high = np.array(curve.dots, float).T
    look = _look(curve)
    if chart.x == "decode_seconds":  # Times scatter, and a line through them would zigzag.
        look["ls"] = ""
    bounded = (y == 0) & (chart.target is not None)
    [line] = axes.plot(x, np.where(bounded, np.nan, y), **look)
    if curve.kind != "simulated":
        return line
    colour, shown = look["color"], ~bounded & ~np.isnan(y)
    axes.plot(x[bounded], high[bounded], "v", color=colour, ms=4, mfc="white", mew=0.8)
    ends = [np.where(np.isinf(limit), y, limit)[shown] for limit in (low, high)]
    axes.vlines(x[shown], ends[0], ends[1], color=colour, lw=0.7, alpha=0.8)
    for limit, points in ((low, -14), (high, 14)):
        for index in np.flatnonzero(np.isinf(limit)):  # An open limit is an arrow.
            arrow = {"arrowstyle": "<-", "color": colour, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
            place = (x[index], y[index])
            axes.annotate("", place, (0, points), textcoords="offset points", arrowprops=arrow)
    return line


def _scale_axes(axes: Axes, chart: Chart) -> None:
    users = sorted({dot.x for curve in chart.curves for dot in curve.dots})
    if chart.x == "active_users" and len(users) <= 2:
        axes.set_xticks(users)
    elif chart.x == "active_users":
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 2.5, 5, 10])
        )
    elif chart.x == "decode_seconds":
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        margin = max(6 * low / high, 1) ** 0.5  # A narrower axis would only magnify timing noise.
        _label_decades(axes.xaxis, *axes.set_xlim(low / margin, high * margin))
    if chart.target is None:
        axes.margins(y=0.1)
        return
    dots = [dot for curve in chart.curves for dot in curve.dots if not np.isnan(dot.y)]
    bottom = min(chart.target, *(dot.y or dot.high for dot in dots)) / 2.5
    top = max(chart.target, *(dot.high for dot in dots)) * 1.3
    axes.set_yscale("log")
    axes.set_ylim(bottom, top)
    _label_decades(axes.yaxis, bottom, top)
    axes.axhline(chart.target, color="0.45", lw=0.6, ls=":", zorder=1)


def _label_decades(axis: Any, low: float, high: float) -> None:
    """Plain numbers, as the usual powers of ten need the math parser."""
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: plain(value)))
    axis.set_minor_formatter(ticker.NullFormatter())
