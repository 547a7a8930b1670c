"""Numbers as a reader sees them."""

import math
from typing import Any

from uraBench.estimates.tally import Measure
from uraBench.scenario.model import Scenario

MEASURES: dict[Measure, str] = {"pupe": "PUPE", "pupe+false_alarms": "PUPE + false alarms"}


def goal(scenario: Scenario) -> str:
    return f"{MEASURES[scenario.measure]} ≤ {scenario.search.target:g}"


def plain(value: float) -> str:
    return f"{value:.10g}".replace("-", "−")


def decibels(value: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def rate(value: float) -> str:
    """
    >>> rate(0.012345), rate(0.5), rate(0.0), rate(-0.000012)
    ('0.0123', '0.5', '0', '−1.2e−05')
    """
    return f"{value if abs(value) > 1e-12 else 0:.3g}".replace("-", "−")


def decibel_interval(row: Any, column: str) -> str:
    """A column of a table's row, with the limits that stand beside it."""
    value, low, high = (decibels(getattr(row, column + end)) for end in ("", "_low", "_high"))
    return f"{value} dB ({low} to {high})"


def rate_interval(row: Any, column: str) -> str:
    value, low, high = (getattr(row, column + end) for end in ("", "_low", "_high"))
    if value == low == 0:
        return f"0 (below {rate(high)})"
    return f"{rate(value)} ({rate(low)} to {rate(high)})"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
