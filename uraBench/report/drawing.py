"""Charts at the width of a journal's column. Marker and dash tell curves apart without colour."""

import io
import re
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

from uraBench.condition import EBN0
from uraBench.report.charts import TIME, Chart, Curve
from uraBench.report.framing import y_range
from uraBench.report.numbers import plain

COLUMN_INCHES = 3.5
_PLOT_INCHES = 2.45
_LEGEND_LINE_INCHES = 0.118
# The width of the figure in a legend's characters, and what a line sample takes of that.
_LEGEND_CHARACTERS = 74
_HANDLE_CHARACTERS = 8
_EBN0 = "$E_b/N_0$"

# The darker colours of seaborn's colour-blind palette, with its three oranges far apart.
_COLOURS = [sns.color_palette("colorblind")[index] for index in (0, 3, 2, 4, 9, 1, 5)] + ["0.1"]
_MARKERS = "os^DvPX*ph<>"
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
    "legend.fontsize": 6.2,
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


def draw_on(axes: Axes, chart: Chart, fits_range: bool = True) -> tuple[list[Line2D], list[str]]:
    """Returns the entries for a legend. There is no title: a paper has its own caption."""
    for set_label, text in ((axes.set_xlabel, chart.x_label), (axes.set_ylabel, chart.y_label)):
        typeset = re.sub(r"(?<= )[KNBn]$", r"$\g<0>$", text.replace("Eb/N0", _EBN0))
        set_label(text if "$" in text else typeset, parse_math="$" not in text)
    handles = [_plot(axes, curve, chart) for curve in chart.curves]
    _scale_x(axes, chart)
    if fits_range:
        _scale_y(axes, chart)
    # A label that starts with an underscore would be left out.
    return handles, [re.sub("^_", "\u200b_", curve.label) for curve in chart.curves]


def _figure(chart: Chart) -> Figure:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    sns.despine(ax=axes)
    handles, labels = draw_on(axes, chart)
    labels = [textwrap.fill(label, _LEGEND_CHARACTERS - _HANDLE_CHARACTERS) for label in labels]
    columns = _legend_columns(labels)
    lines = max(sum(label.count("\n") + 1 for label in column) for column in columns)
    figure.set_size_inches(COLUMN_INCHES, _PLOT_INCHES + lines * _LEGEND_LINE_INCHES)
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=len(columns),
        frameon=False,
        handlelength=1 if chart.x == TIME or chart.categories else 2.6,
        handletextpad=0.5,
        labelspacing=0.3,
        columnspacing=1,
        borderpad=0,
    )
    return figure


def _legend_columns(labels: list[str]) -> list[list[str]]:
    """As many as fit side by side."""
    for count in range(min(len(labels), 4), 1, -1):
        columns = [list(column) for column in np.array_split(np.array(labels, object), count)]
        if sum(max(map(len, c)) + _HANDLE_CHARACTERS for c in columns) <= _LEGEND_CHARACTERS:
            return columns
    return [labels]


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
    if chart.x == TIME:
        look |= {"ls": "", "ms": 1.4 * look["ms"]}
    elif chart.categories and curve.kind == "simulated":  # Side by side, with nothing between.
        styles = [other.style for other in chart.curves if other.kind == "simulated"]
        x += 0.6 * (styles.index(curve.style) + 0.5) / len(styles) - 0.3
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
        width = max(_LEGEND_CHARACTERS * 3 // 4 // len(chart.categories), 6)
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
    elif chart.x != EBN0 and _is_geometric(places):
        axes.set_xscale("log")
        axes.set_xticks(places, [plain(place) for place in places])
        axes.set_xticks([], minor=True)
    else:
        is_whole = chart.x != EBN0 and all(place == int(place) for place in places)
        steps = [1, 2, 2.5, 5, 10]
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=is_whole, steps=steps))


def _is_geometric(places: list[float]) -> bool:
    """Such as 8, 16, 32, 64."""
    return 4 <= len(places) <= 10 and places[0] > 0 and np.diff(np.log(places)).min() > 0.65


def _scale_y(axes: Axes, chart: Chart) -> None:
    bottom, top = y_range(chart)
    if chart.target is not None:
        axes.set_yscale("log")
        _label_decades(axes.yaxis, bottom, top)
        axes.axhline(chart.target, color="0.45", lw=0.6, ls=":", zorder=1)
    elif "dB" not in chart.y_label:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(7, integer=True, min_n_ticks=1))
    axes.set_ylim(bottom, top)


def _label_decades(axis: Any, low: float, high: float) -> None:
    """Plain numbers, as the usual powers of ten need the math parser."""
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: plain(value)))
    axis.set_minor_formatter(ticker.NullFormatter())
