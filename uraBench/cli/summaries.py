"""What the commands that simulate print when they end."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import IO, TYPE_CHECKING

import click

from uraBench.cli.console import complain
from uraBench.wording import command_line, count, rough_time

if TYPE_CHECKING:
    from uraBench.conformance.verdicts import Verdict
    from uraBench.results.tables import Results
    from uraBench.running.rehearsal import Rehearsal
    from uraBench.running.tuning import Tuning

_SHOWN_LINES = 5


def show_results(results: "Results") -> None:
    from uraBench.report.finding import alerts, finding
    from uraBench.report.provenance import failures_by_scheme

    for message, _, command in failures_by_scheme(results):
        complain("error", f"{message}\n  replay: {command}")
    for alert in alerts(results):
        complain("warning", alert)
    click.echo(finding(results))
    click.echo(f"Report: {click.format_filename(results.folder / 'report.html')}")


def show_rehearsal(rehearsal: "Rehearsal") -> None:
    from uraBench.cli.listing import print_table

    shares, unit = rehearsal.shares, "searches" if rehearsal.is_search else "points"
    rows = ([name, f"{s.points:,}", f"{s.stored:,}", f"{s.to_do:,}"] for name, s in shares.items())
    print_table(["scheme", unit, "frames stored", "frames to do"], rows)
    for name, share in shares.items():
        if share.problem:
            complain("warning", f"“{name}” at some {unit}: {share.problem}")
    points, stored, to_do = (
        sum(getattr(share, column) for share in shares.values())
        for column in ("points", "stored", "to_do")
    )
    text = f"{points:,} {unit if points != 1 else unit[:-2] if rehearsal.is_search else 'point'}"
    text += f", {count(stored, 'frame')} stored, "
    text += f"{'roughly ' * rehearsal.is_open_ended}{to_do:,} to simulate"
    if to_do and rehearsal.seconds is not None:
        text += f": about {rough_time(rehearsal.seconds)} on {count(rehearsal.workers, 'worker')}"
    click.echo(f"{text}. Nothing was written.")


def show_tuning(tuning: "Tuning") -> None:
    from uraBench.cli.listing import print_table
    from uraBench.report.numbers import place

    rows = (
        [place(condition), name or "every variant failed"] for condition, name in tuning.winners
    )
    print_table(["condition", "winner"], rows)
    grid = f", of the full grid's {tuning.grid_frames:,}" if tuning.grid_frames else ""
    click.echo(f"The races took {count(tuning.frames, 'frame')} of seed {tuning.seed}{grid}.")
    click.echo(f"Next: {command_line(['urabench', 'run', tuning.file.as_posix()])}")


def show_verdicts(verdicts: Iterable["Verdict"]) -> bool:
    """Whether all passed. What plugins print meanwhile is held back, so as not to bury them."""
    failed, scheme, waiting = 0, None, iter(verdicts)
    with tempfile.TemporaryFile("a+", encoding="utf-8", errors="replace") as printed:
        while True:
            with _diverted(printed):
                verdict = next(waiting, None)
            if verdict is None:
                break
            if verdict.scheme != scheme:
                click.echo(scheme := verdict.scheme)
            failed += verdict.status == "failed"
            status = f"{verdict.status:7}".replace("failed ", click.style("FAILED ", fg="red"))
            click.echo(f"  {status} {verdict.check}{verdict.advice and ': '}{verdict.advice}")
        printed.seek(0)
        if lines := printed.readlines():
            first = "".join(f"  {line[:200].rstrip()}\n" for line in lines[:_SHOWN_LINES])
            click.echo(f"Plugins printed {count(len(lines), 'line')}:\n{first}", nl=False, err=True)
    click.echo(f"{count(failed, 'check')} failed." if failed else "All checks passed.")
    return not failed


@contextmanager
def _diverted(file: IO[str]) -> Iterator[None]:
    """Also below Python, for compiled code and other programs."""
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in saved:
            os.dup2(file.fileno(), descriptor)
        with redirect_stdout(file), redirect_stderr(file):
            yield
    finally:
        file.flush()
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
