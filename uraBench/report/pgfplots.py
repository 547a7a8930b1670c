"""A chart's data as a table for pgfplots: `\\addplot table[y=y1, y error plus=y1_plus] {file}`."""

import math

from uraBench.report.charts import Chart


def to_pgfplots(chart: Chart) -> str:
    """Curves are numbered, and named in comments, so that no name needs escaping for TeX."""
    lines = [f"# {chart.caption}"]
    lines += [f"# y{number}: {curve.label}" for number, curve in enumerate(chart.curves, 1)]
    numbers = range(1, len(chart.curves) + 1)
    lines.append(" ".join([chart.x, *(f"y{n} y{n}_minus y{n}_plus" for n in numbers)]))

    # Curves share a row where they share an x, except for times, which keep their curve's order.
    rows: dict[tuple[float, ...], list[float]] = {}
    for index, curve in enumerate(chart.curves):
        for place, dot in enumerate(curve.dots):
            key = (index, place) if chart.x == "decode_seconds" else (dot.x,)
            row = rows.setdefault(key, [dot.x] + [math.nan] * 3 * len(chart.curves))
            row[1 + 3 * index : 4 + 3 * index] = dot.y, dot.y - dot.low, dot.high - dot.y
    ordered = (rows[key] for key in sorted(rows))
    lines += [" ".join(f"{value:.6g}" for value in row) for row in ordered]
    return "\n".join(lines) + "\n"
