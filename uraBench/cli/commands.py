"""The commands and their flags."""

import sys
from pathlib import Path

import click

from uraBench import __version__
from uraBench.cli.console import Exit, Program, again_with_workers_hash_seed

_PATH = click.Path(path_type=Path, readable=False)
_overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key of the scenario, such as stop.frames=20. May be repeated.",
)


_workers = click.option(
    "--workers", type=int, metavar="N", help="Worker processes. [default: one for each core]"
)
_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler."
)


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="urabench")
def main() -> None:
    """Compare unsourced random access schemes at matched rate and power.

    To begin, try: urabench run quick-start

    The exit status is 0 if all is well; 1 if a point or a check failed, or a regression was found;
    2 for wrong input; and 130 after an interruption.
    """


@main.command()
@click.argument("scenario")
@click.option(
    "--out",
    type=_PATH,
    metavar="DIR",
    help="The results folder. [default: reports/<scenario name>]",
)
@_workers
@_scheduler
@_overrides
@click.option(
    "--dry-run", is_flag=True, help="Show the work to do and estimate its time. Write nothing."
)
@click.option(
    "--fresh", is_flag=True, help="Simulate every frame again, even if it is stored or shipped."
)
@click.option(
    "--scheme",
    "schemes",
    multiple=True,
    metavar="PLUGIN",
    help="Add a scheme, such as mine.py:build. May be repeated.",
)
def run(
    scenario: str,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    overrides: tuple[str, ...],
    dry_run: bool,
    fresh: bool,
    schemes: tuple[str, ...],
) -> None:
    """Simulate a scenario and write its report.

    SCENARIO is a TOML file, or the name of a shipped scenario. Frames that are stored or shipped
    are not simulated again. A scenario that names a plugin file runs that code.
    """
    from uraBench.cli.summaries import show_dry_run, show_results
    from uraBench.running.run import run

    if dry_run:
        show_dry_run(scenario, out, workers, scheduler, overrides, fresh, schemes)
        return
    results = run(
        scenario,
        out,
        workers=workers,
        scheduler=scheduler,
        overrides=overrides,
        progress=True,
        fresh=fresh,
        schemes=schemes,
    )
    show_results(results)
    sys.exit(Exit.OK if results.ok else Exit.FAILED)


@main.command()
@click.argument("scenario")
@click.option(
    "--out",
    type=_PATH,
    metavar="FILE",
    help="The scenario to write. [default: <scenario name>-tuned.toml]",
)
@click.option(
    "--seed", type=int, metavar="N", help="The seed to tune on. [default: the scenario's + 1000]"
)
@_workers
@_scheduler
@_overrides
def tune(
    scenario: str,
    out: Path | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    overrides: tuple[str, ...],
) -> None:
    """Find the best swept options, and write a scenario that uses them."""
    from uraBench.cli.summaries import show_tuning
    from uraBench.running.tuning import tune

    settings = {"workers": workers, "scheduler": scheduler, "progress": True}
    show_tuning(tune(scenario, out, seed=seed, overrides=overrides, **settings))  # type: ignore[arg-type]


@main.command()
@click.argument("folders", metavar="DIR...", type=_PATH, nargs=-1, required=True)
@click.option(
    "--out", type=_PATH, metavar="DIR", help="The folder for a joint report of several runs."
)
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="report.KEY=VALUE",
    help="Change the figures' style. May be repeated.",
)
def report(folders: tuple[Path, ...], out: Path | None, overrides: tuple[str, ...]) -> None:
    """Write a report again, or join several runs, without simulating."""
    from uraBench.cli.summaries import show_results
    from uraBench.report.publish import redraw

    results = redraw(*folders, out=out, overrides=overrides)
    show_results(results)
    sys.exit(Exit.FAILED if results.failures else Exit.OK)


@main.command()
@click.argument("baseline", metavar="BASELINE_DIR", type=_PATH)
@click.argument("new", metavar="NEW_DIR", type=_PATH)
@click.option(
    "--level",
    default=0.01,
    metavar="P",
    help="The probability of reporting a regression if there is none. [default: 0.01]",
)
def compare(baseline: Path, new: Path, level: float) -> None:
    """Test whether a run is worse than a baseline.

    Prints Markdown. The exit status is 1 if an error rate is significantly higher, or if a point
    is missing.
    """
    from uraBench.report.regressions import comparison_markdown
    from uraBench.results.comparison import compare

    comparison = compare(baseline, new, level)
    click.echo(comparison_markdown(comparison), nl=False)
    sys.exit(Exit.OK if comparison.ok else Exit.FAILED)


@main.command("list")
@click.argument("plugin", required=False)
def list_plugins(plugin: str | None) -> None:
    """List the installed plugins, or the options of PLUGIN."""
    from uraBench.cli import listing

    if plugin is None:
        listing.show_plugins()
    else:
        listing.show_options(plugin)


@main.command()
@click.argument("scenario")
@_overrides
def check(scenario: str, overrides: tuple[str, ...]) -> None:
    """Check that each scheme keeps the plugin contract."""
    from uraBench.cli.summaries import show_checks

    sys.exit(Exit.OK if show_checks(scenario, overrides) else Exit.FAILED)


@main.command()
@click.argument("name")
@click.option(
    "--language",
    type=click.Choice(["python", "matlab"], case_sensitive=False),
    default="python",
    help="A matlab plugin also runs in Octave. [default: python]",
)
def new(name: str, language: str) -> None:
    """Make a folder NAME with a working scheme to start from."""
    from uraBench.scaffold import create_package, scheme_file

    folder = create_package(name, Path(), language)
    scenario = f"scenarios/{name}.toml"
    click.echo(f"Made {folder}. Edit its {Path(scheme_file(name, language))}, and try it:\n")
    for command in (
        f"cd {folder}",
        *(["python -m pip install -e ."] if language == "python" else []),
        f"urabench check {scenario}",
        f"urabench run {scenario}",
    ):
        click.echo(f"  {command}")


@main.command()
@click.argument("name", required=False)
@click.option(
    "--to",
    "folder",
    type=_PATH,
    default=".",
    metavar="DIR",
    help="Where to put the copy. [default: the current folder]",
)
def scenarios(name: str | None, folder: Path) -> None:
    """List the shipped scenarios, or copy the scenario NAME."""
    from uraBench.cli.listing import show_scenarios
    from uraBench.scenario.shipped import copy_scenario
    from uraBench.store.folder import writing

    if name is None:
        show_scenarios()
        return
    with writing(folder):
        for path in copy_scenario(name, folder):
            click.echo(click.format_filename(path))


@main.command()
@click.argument("source", metavar="DIR_OR_SCENARIO", type=_PATH)
@click.option("--scheme", required=True, metavar="NAME", help="The scheme's name in the scenario.")
@click.option("--users", type=float, required=True, metavar="K", help="The number of active users.")
@click.option("--ebn0", type=float, required=True, metavar="DB", help="Eb/N0 in dB.")
@click.option(
    "--frame", type=click.IntRange(0), default=0, metavar="INDEX", help="Which frame. [default: 0]"
)
@click.option("--at", multiple=True, metavar="KEY=VALUE", help="The value of another swept key.")
@click.option(
    "--after",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Run N other frames first, to show a fault that needs them.",
)
@click.option(
    "--save",
    type=_PATH,
    metavar="FILE",
    help="Write messages, signals, gains and samples to a .npz or .mat file.",
)
@click.option("--pdb", "debug", is_flag=True, help="Open the debugger where the frame fails.")
def replay(
    source: Path,
    scheme: str,
    users: float,
    ebn0: float,
    frame: int,
    at: tuple[str, ...],
    after: int,
    save: Path | None,
    debug: bool,
) -> None:
    """Run one frame in this process, and show what happened to each user."""
    import faulthandler
    import pdb
    import traceback

    from uraBench.cli.summaries import show_frame
    from uraBench.errors import InputError
    from uraBench.matlab.engine import MatlabError
    from uraBench.running.replay import replay

    again_with_workers_hash_seed()
    others = {key: value for key, _, value in (pair.partition("=") for pair in at)}
    faulthandler.enable(sys.__stderr__ or sys.stderr)
    try:
        details = replay(source, scheme, users, ebn0, frame, others, after, save)
    except InputError:
        raise
    except MatlabError as error:  # Python's part of the traceback would say nothing.
        click.echo(f"error: {error}", err=True)
        sys.exit(Exit.FAILED)
    except (Exception, SystemExit) as error:  # Here the traceback is what was asked for.
        traceback.print_exc()
        if debug:
            pdb.post_mortem(error.__traceback__)
        sys.exit(Exit.FAILED)
    show_frame(details)


@main.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--scheme", required=True, metavar="NAME", help="The scheme's name in the scenario.")
@click.option(
    "--users",
    type=float,
    metavar="K",
    help="Only this number of users. [default: each K of the run]",
)
def diagnose(folder: Path, scheme: str, users: float | None) -> None:
    """Find out why a scheme misses messages.

    Replays stored frames near the target, and writes a page and users.csv below DIR.
    """
    from uraBench.running.diagnose import diagnose

    page, lines = diagnose(folder, scheme, users)
    click.echo("\n".join([*lines, f"Diagnosis: {click.format_filename(page)}"]))
