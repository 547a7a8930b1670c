"""A comparison of two runs, as Markdown for a job summary."""

from collections.abc import Iterator

from uraBench.report.blocks import Block, Heading, Paragraph, Table
from uraBench.report.markdown import to_markdown
from uraBench.report.numbers import plain, rate
from uraBench.results.comparison import Change, Comparison
from uraBench.wording import count

_RATES = {"pupe": "PUPE", "false_alarm_rate": "false alarms"}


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
                [
                    m.scheme,
                    str(m.active_users),
                    "search" if m.ebn0_db is None else plain(m.ebn0_db),
                    m.cause,
                ]
                for m in comparison.missing
            ],
        )


def _one_for_each_point(changes: list[Change]) -> list[Change]:
    """A search holds a new point against several of the baseline: show the nearest."""
    return list({(c.scheme, c.active_users, c.rate, c.new_db): c for c in changes}.values())


def _row(change: Change) -> list[str]:
    return [
        change.scheme,
        str(change.active_users),
        _RATES[change.rate],
        f"{rate(change.baseline)} at {plain(change.baseline_db)} dB",
        f"{rate(change.new)} at {plain(change.new_db)} dB",
    ]
