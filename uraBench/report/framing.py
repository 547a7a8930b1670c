"""The vertical range of a chart: what was simulated must not be squeezed by what was not."""

import math
from dataclasses import replace

from uraBench.report.charts import Chart, Curve
from uraBench.report.numbers import quoted
from uraBench.wording import word_list

# The simulated curves, with their nearest references, keep at least this share of the axis.
_LEAST_SHARE = 0.6
_MARGIN = 0.08
_LEAST_SPAN = 0.5


def y_range(chart: Chart) -> tuple[float, float]:
    if chart.ylim:
        return chart.ylim
    own = [dot for curve in chart.curves if curve.kind == "simulated" for dot in curve.dots]
    values = [dot.y for dot in own if math.isfinite(dot.y)]
    if chart.target is not None:  # A bar may run off the bottom, rather than add a decade.
        highs = [dot.high for dot in own if math.isfinite(dot.y)]
        return min([chart.target, *values]) / 2, max([chart.target, *highs]) * 1.3
    others = [dot.y for curve in chart.curves if curve.kind != "simulated" for dot in curve.dots]
    low, high = min(values or others or [0]), max(values or others or [0])
    room = math.inf if chart.fits_all else max(high - low, 3 * _LEAST_SPAN) / _LEAST_SHARE
    references = [
        dot.y
        for curve in chart.curves
        if curve.is_comparable or chart.fits_all
        for dot in curve.dots
    ]
    for y in sorted(filter(math.isfinite, references), key=lambda y: max(low - y, y - high)):
        if max(high, y) - min(low, y) <= room:
            low, high = min(low, y), max(high, y)
    limits = [limit for dot in own for limit in (dot.low, dot.high) if math.isfinite(limit)]
    low, high = min([low, *limits]), max([high, *limits])
    margin = max(_MARGIN * (high - low), (_LEAST_SPAN - (high - low)) / 2)
    return low - margin, high + margin


def with_notes(chart: Chart) -> Chart:
    """Curves with nothing to see leave the figure, and its notes say so."""
    low, high = y_range(chart)

    def is_seen(curve: Curve) -> bool:
        values = [dot.y for dot in curve.dots if not math.isnan(dot.y)]
        is_own = curve.kind == "simulated" and bool(values or curve.misses)
        return is_own or any(low <= y <= high for y in values)

    curves = list(filter(is_seen, chart.curves))
    signs = {"†": "read from a source other than its paper", "*": "for another link or target"}
    notes = [
        f"{sign}: {text}"
        for sign, text in signs.items()
        if any(sign in c.suffix for c in curves if c.kind == "published")
    ]
    if unseen := [quoted(curve.label) for curve in chart.curves if not is_seen(curve)]:
        reason = "Outside the axes" if chart.target is None else "No errors were seen for"
        notes.append(f"{reason}: {word_list(unseen)}")
    return replace(
        chart, curves=curves, ylim=(low, high), notes="".join(f". {note}" for note in notes)
    )
