"""The vertical range of a chart: what was simulated must not be squeezed by what was not."""

import math
from dataclasses import replace

from uraBench.report.charts import Chart, Curve
from uraBench.report.numbers import decibels

# The simulated curves, with their nearest yardsticks, keep at least this share of the axis.
_LEAST_SHARE = 0.6
_MARGIN = 0.08
_LEAST_SPAN = 0.5


def y_range(chart: Chart) -> tuple[float, float]:
    own = [dot for curve in chart.curves if curve.kind == "simulated" for dot in curve.dots]
    values = [dot.y for dot in own if math.isfinite(dot.y)]
    if chart.target is not None:  # A bar may run off the bottom, rather than add a decade.
        highs = [dot.high for dot in own if math.isfinite(dot.y)]
        return min([chart.target, *values]) / 2, max([chart.target, *highs]) * 1.3
    others = [dot.y for curve in chart.curves if curve.kind != "simulated" for dot in curve.dots]
    low, high = min(values or others or [0]), max(values or others or [0])
    room = max(high - low, 3 * _LEAST_SPAN) / _LEAST_SHARE
    yardsticks = [dot.y for curve in chart.curves if curve.is_comparable for dot in curve.dots]
    for y in sorted(filter(math.isfinite, yardsticks), key=lambda y: max(low - y, y - high)):
        if max(high, y) - min(low, y) <= room:
            low, high = min(low, y), max(high, y)
    limits = [limit for dot in own for limit in (dot.low, dot.high) if math.isfinite(limit)]
    low, high = min([low, *limits]), max([high, *limits])
    margin = max(_MARGIN * (high - low), (_LEAST_SPAN - (high - low)) / 2)
    return low - margin, high + margin


def with_remarks(chart: Chart) -> Chart:
    """A yardstick that is wholly off the axis says in the legend where it lies."""
    low, high = y_range(chart)

    def remarked(curve: Curve) -> Curve:
        values = [dot.y for dot in curve.dots]
        if curve.kind == "simulated" or any(low <= y <= high for y in values):
            return curve
        nearest = min(values, key=lambda y: abs(y - (low + high) / 2))
        side = "≤" if nearest < low else "≥"
        return replace(
            curve, label=f"{curve.label}: {side} {decibels(nearest).removesuffix('.00')}"
        )

    return replace(chart, curves=[remarked(curve) for curve in chart.curves])
