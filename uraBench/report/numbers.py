"""Numbers and conditions as a reader sees them."""

import json
import math
from collections.abc import Mapping, Sequence

from uraBench.condition import CASE, EBN0, USERS, Value
from uraBench.estimates.answer import Status
from uraBench.estimates.intervals import Interval
from uraBench.estimates.sample import Measure
from uraBench.scenario.model import Scenario
from uraBench.wording import few, word_list

MEASURES: dict[Measure, str] = {
    "pupe": "PUPE",
    "false_alarms": "false alarms",
    "pupe+false_alarms": "PUPE + false alarms",
}
SYMBOLS = {USERS: "K", "antennas": "N", "payload_bits": "B", "channel_uses": "n"}
# The axis of a search -> what it finds.
ANSWERS = {EBN0: "Required Eb/N0", USERS: "Most users", "antennas": "Fewest antennas"}


def quoted(name: str) -> str:
    return f"“{name}”"


def goal(scenario: Scenario) -> str:
    return word_list(
        f"{MEASURES[measure]} ≤ {target:g}" for measure, target in scenario.goal.items()
    )


def heading(axis: str) -> str:
    """Of an axis's column in a table."""
    return {EBN0: "Eb/N0 (dB)", CASE: "Channel"}.get(axis) or SYMBOLS.get(axis, axis)


def cell(value: Value) -> str:
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else json.dumps(value)
    return plain(value)


def setting(axis: str, values: Sequence[Value]) -> str:
    text = few([f"“{value}”" if axis == CASE else cell(value) for value in values])
    return {CASE: text, EBN0: f"{text} dB"}.get(axis, f"{heading(axis)} = {text}")


def condition_text(condition: Mapping[str, Value]) -> str:
    """
    >>> condition_text({"active_users": 25, "ebn0_db": -8.0, "antennas": 16})
    'K = 25, N = 16 and −8 dB'
    """
    axes = sorted(condition, key=lambda axis: axis == EBN0)
    return word_list(setting(axis, [condition[axis]]) for axis in axes if condition[axis] != "")


def status(name: str, over: str) -> str:
    """Users are searched from the top."""
    return "met at the upper end" if name == Status.ALREADY_MET and over == USERS else name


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


def amount(value: float, over: str) -> str:
    """Along the axis of a search."""
    return decibels(value) if over == EBN0 or math.isinf(value) else plain(value)


def amount_interval(interval: Interval, over: str) -> str:
    value, low, high = (amount(number, over) for number in interval)
    unit = {EBN0: "dB", USERS: "users"}.get(over, over)
    return f"{value} {unit.removesuffix('s') if value == '1' else unit} ({low} to {high})"


def rate_interval(interval: Interval) -> str:
    value, low, high = interval
    if value == low == 0:
        return f"0 (below {rate(high)})"
    return f"{rate(value)} ({rate(low)} to {rate(high)})"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
