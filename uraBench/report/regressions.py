"""A comparison of two runs, as Markdown for a job summary."""

import math
from collections.abc import Iterator

from uraBench.report.blocks import Block, Heading, Paragraph, Table
from uraBench.report.markdown import to_markdown
from uraBench.report.numbers import condition_text, decibels, plain, rate
from uraBench.results.comparison import REQUIRED, Change, Comparison, Missing
from uraBench.wording import count

_RATES = {"pupe": "PUPE", "false_alarm_rate": "false alarms", REQUIRED: "what the target requires"}


def comparison_markdown(comparison: Comparison) -> str:
    return to_markdown(_blocks(comparison))


def _blocks(comparison: Comparison) -> Iterator[Block]:
    regressions = _one_for_each_point(comparison.regressions)
    problems = {"regression": len(regressions), "missing point": len(comparison.missing)}
    verdict = " and ".join(count(number, noun) for noun, number in problems.items() if number)
    yield Heading(f"uraBench: {verdict or 'no regression'}")
    yield Paragraph(
        f"{count(len(comparison.changes), 'one-sided test')} of PUPE and false alarms. If nothing "
        f"changed, the chance of any false regression is at most {100 * comparison.level:g}%."
    )
    improvements = [change for change in comparison.changes if change.verdict == "improvement"]
    for title, changes in (("Regressions", regressions), ("Improvements", improvements)):
        if changes:
            yield Heading(title, 3)
            yield Table(["Scheme", "K", "Rate", "Baseline", "New"], [_row(c) for c in changes])
    if comparison.missing:
        yield Heading("Missing points", 3)
        yield Table(
            ["Scheme", "K", "Eb/N0 (dB)", "Cause"],
            [
                [_name(m), _cell(m.active_users), _cell(m.ebn0_db), m.cause]
                for m in comparison.missing
            ],
        )


def _one_for_each_point(changes: list[Change]) -> list[Change]:
    """A search holds a new point against several of the baseline: show the nearest."""
    return list({(*_row(change)[:3], _cell(change.new_db)): change for change in changes}.values())


def _name(entry: Change | Missing) -> str:
    return f"{entry.scheme} at {condition_text(entry.others)}" if entry.others else entry.scheme


def _cell(value: float | None) -> str:
    return "search" if value is None or math.isnan(value) else plain(value)


def _row(change: Change) -> list[str]:
    def shown(value: float, level: float) -> str:
        if math.isnan(level):
            return f"{decibels(value)} dB"
        return f"{plain(value) if change.rate == REQUIRED else rate(value)} at {plain(level)} dB"

    return [
        _name(change),
        _cell(change.active_users),
        _RATES[change.rate],
        shown(change.baseline, change.baseline_db),
        shown(change.new, change.new_db),
    ]
