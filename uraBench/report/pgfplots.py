"""A chart's data as a table for pgfplots: `\\addplot table[y=y1, y error plus=y1_plus] {file}`."""

import math

from uraBench.report.charts import Chart, Dot
from uraBench.report.framing import y_range

_COLUMNS = ("", "_minus", "_plus", "_open")
_NO_DOT = (math.nan, 0.0, 0.0, 0.0)


def to_pgfplots(chart: Chart) -> str:
    """Curves are numbered, and named in comments, so that no name needs escaping for TeX."""
    lines = [f"# {chart.caption}"]
    lines += [f"# y{number}: {curve.label}" for number, curve in enumerate(chart.curves, 1)]
    lines += [f"# x = {place}: {name}" for place, name in enumerate(chart.categories)]
    lines.append("# _open is 1, 2 or 3 where the lower, the upper or both limits are infinite.")
    numbers = range(1, len(chart.curves) + 1)
    x = chart.x if chart.x.isascii() and chart.x.isidentifier() else "x"
    lines.append(" ".join([x, *(f"y{number}{end}" for number in numbers for end in _COLUMNS)]))

    bottom, top = y_range(chart)
    rows: dict[float, list[tuple[float, ...]]] = {}
    for index, curve in enumerate(chart.curves):
        for dot in curve.dots:
            row = rows.setdefault(dot.x, [_NO_DOT] * len(chart.curves))
            row[index] = _cells(dot, bottom, top, is_logarithmic=chart.target is not None)
    for place, row in sorted(rows.items()):
        lines.append(" ".join(f"{value:.6g}" for cells in ((place,), *row) for value in cells))
    return "\n".join(lines) + "\n"


def _cells(dot: Dot, bottom: float, top: float, is_logarithmic: bool) -> tuple[float, ...]:
    """pgfplots draws no bar for an infinite error, which would look certain. Ours is a long one."""
    if math.isnan(dot.y) or math.isnan(dot.low):
        return (dot.y, *_NO_DOT[1:])
    is_open = math.isinf(dot.low), math.isinf(dot.high)
    low = bottom - (top - bottom) / 2 if is_open[0] else dot.low
    high = top + (top - bottom) / 2 if is_open[1] else dot.high
    low = bottom if is_logarithmic and low < dot.y / 1e4 else low
    return dot.y, dot.y - low, high - dot.y, is_open[0] + 2 * is_open[1]
