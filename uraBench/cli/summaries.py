"""What the commands that simulate print when they end."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from uraBench.cli.console import complain
from uraBench.wording import command_line, count, rough_time

if TYPE_CHECKING:
    from uraBench.diagnosis.users import FrameDetails
    from uraBench.report.results import Results
    from uraBench.running.tuning import Tuning

_SHOWN_LINES = 5


def show_results(results: "Results") -> None:
    from uraBench.report.provenance import failures_by_scheme
    from uraBench.report.summary import alerts, summary

    shown = results.with_genies_marked()
    for message, _, command in failures_by_scheme(shown):
        complain("error", f"{message}\n  replay: {command}")
    for alert in alerts(shown):
        complain("warning", alert)
    click.echo(summary(shown))
    click.echo(f"Report: {click.format_filename(results.folder / 'report.html')}")


def show_frame(details: "FrameDetails") -> None:
    """The missed users come first."""
    from uraBench.cli.listing import print_table

    sent, missed, listed, false = details.counts
    click.echo(
        f"{missed} of {sent} missed, {false} of {listed} false, in {details.decode_seconds:.3g} s"
    )
    for name, value in details.records.items():
        click.echo(f"{name}: {value:g}")
    rows = sorted(zip(*details.users.values(), strict=True), key=lambda row: -row[1])
    print_table(
        list(details.users),
        ([f"{round(x, 2) + 0:g}".replace("nan", "") for x in row] for row in rows),
    )


def show_dry_run(
    scenario: str,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    overrides: Iterable[str],
    fresh: bool,
    added: Sequence[str],
) -> None:
    from uraBench.cli.listing import print_table
    from uraBench.planning import make_plan
    from uraBench.running.dry_run import dry_run
    from uraBench.running.run import folder_of
    from uraBench.running.session import WorkerSettings

    plan = make_plan(scenario, overrides, added)
    found = dry_run(plan, folder_of(plan, out), WorkerSettings(workers, scheduler, True), fresh)
    schemes, (one, unit) = (
        found.schemes,
        ("search", "searches") if found.is_search else ("point", "points"),
    )
    rows = ([name, f"{s.points:,}", f"{s.stored:,}", f"{s.to_do:,}"] for name, s in schemes.items())
    print_table(["scheme", unit, "frames stored", "frames to do"], rows)
    for name in (name for name in schemes if schemes[name].error):
        complain("warning", f"“{name}” at some {unit}: {schemes[name].error}")
    points, stored, to_do = map(
        sum, zip(*((s.points, s.stored, s.to_do) for s in schemes.values()), strict=True)
    )
    text = f"{points:,} {one if points == 1 else unit}, {count(stored, 'frame')} stored, "
    text += f"{'roughly ' * found.is_open_ended}{to_do:,} to simulate"
    if to_do and found.seconds is not None:
        text += f": about {rough_time(found.seconds)} on {count(found.workers, 'worker')}"
    click.echo(f"{text}. Nothing was written.")


def show_tuning(tuning: "Tuning") -> None:
    from uraBench.cli.listing import print_table
    from uraBench.report.numbers import condition_text

    rows = (
        [condition_text(condition), name or "every variant failed"]
        for condition, name in tuning.winners
    )
    print_table(["condition", "winner"], rows)
    grid = f", of the full grid's {tuning.grid_frames:,}" if tuning.grid_frames else ""
    click.echo(f"The races took {count(tuning.frames, 'frame')} of seed {tuning.seed}{grid}.")
    click.echo(f"Next: {command_line(['urabench', 'run', tuning.file.as_posix()])}")


def show_checks(scenario: str, overrides: Iterable[str]) -> bool:
    """Whether all passed. What plugins print is held back, so as not to bury the results."""
    from uraBench.running.check import scenario_verdicts

    printed, scheme = bytearray(), None
    for verdict in (verdicts := scenario_verdicts(scenario, overrides, printed.extend)):
        if verdict.scheme != scheme:
            click.echo(scheme := verdict.scheme)
        status = f"{verdict.status:7}".replace("failed ", click.style("FAILED ", fg="red"))
        click.echo(f"  {status} {verdict.check}{verdict.advice and ': '}{verdict.advice}")
    if lines := printed.decode(errors="replace").splitlines():
        first = "".join(f"  {line[:200].rstrip()}\n" for line in lines[:_SHOWN_LINES])
        click.echo(f"Plugins printed {count(len(lines), 'line')}:\n{first}", nl=False, err=True)
    failed = sum(verdict.status == "failed" for verdict in verdicts)
    click.echo(f"{count(failed, 'check')} failed." if failed else "All checks passed.")
    return not failed
