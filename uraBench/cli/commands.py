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
    help="Override a key, such as stop.frames=20 or scheme.BTDM.rank=3. May be repeated.",
)


_workers = click.option("--workers", type=int, metavar="N", help="[default: one for each core]")
_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead."
)


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="urabench")
def main() -> None:
    """Compare unsourced random access schemes at matched rate and power.

    Exit status: 0 all well; 1 a point or a check failed, or a regression was found; 2 bad input;
    130 interrupted.
    """


@main.command()
@click.argument("scenario")
@click.option("--out", type=_PATH, metavar="DIR", help="[default: reports/<scenario name>]")
@_workers
@_scheduler
@_overrides
@click.option("--dry-run", is_flag=True, help="Only show the work to do, and estimate its time.")
@click.option("--fresh", is_flag=True, help="Use no stored or shipped frame.")
@click.option(
    "--scheme", "schemes", multiple=True, metavar="PLUGIN", help="Add a scheme. May be repeated."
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
@click.option("--out", type=_PATH, metavar="FILE", help="[default: <scenario name>-tuned.toml]")
@click.option("--seed", type=int, help="Of the races. [default: the scenario's + 1000]")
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
    """Race the swept options, and write a scenario with the winners."""
    from uraBench.cli.summaries import show_tuning
    from uraBench.running.tuning import tune

    settings = {"workers": workers, "scheduler": scheduler, "progress": True}
    show_tuning(tune(scenario, out, seed=seed, overrides=overrides, **settings))  # type: ignore[arg-type]


@main.command()
@click.argument("folders", metavar="DIR...", type=_PATH, nargs=-1, required=True)
@click.option("--out", type=_PATH, metavar="DIR", help="For one report of several folders.")
@click.option(
    "--set", "overrides", multiple=True, metavar="report.KEY=VALUE", help="Restyle the figures."
)
def report(folders: tuple[Path, ...], out: Path | None, overrides: tuple[str, ...]) -> None:
    """Draw a run's report again, or one of several runs, without simulating."""
    from uraBench.cli.summaries import show_results
    from uraBench.report.publish import redraw

    results = redraw(*folders, out=out, overrides=overrides)
    show_results(results)
    sys.exit(Exit.FAILED if results.failures else Exit.OK)


@main.command()
@click.argument("baseline", metavar="BASELINE_DIR", type=_PATH)
@click.argument("new", metavar="NEW_DIR", type=_PATH)
@click.option(
    "--level", default=0.01, show_default=True, help="The chance of any false regression at all."
)
def compare(baseline: Path, new: Path, level: float) -> None:
    """Test a run for regressions against a baseline.

    Prints Markdown. Exits 1 on a significant regression or a missing point.
    """
    from uraBench.report.regressions import comparison_markdown
    from uraBench.results.comparison import compare

    comparison = compare(baseline, new, level)
    click.echo(comparison_markdown(comparison), nl=False)
    sys.exit(Exit.OK if comparison.ok else Exit.FAILED)


@main.command("list")
@click.argument("plugin", required=False)
def list_plugins(plugin: str | None) -> None:
    """List the plugins, or the options of one."""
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
    help="matlab also runs in Octave. [default: python]",
)
def new(name: str, language: str) -> None:
    """Make a plugin to start from."""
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
@click.option("--to", "folder", type=_PATH, default=".", metavar="DIR", help="Where to copy it.")
def scenarios(name: str | None, folder: Path) -> None:
    """List the shipped scenarios, or copy one."""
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
@click.option("--scheme", required=True, metavar="NAME")
@click.option("--users", type=float, required=True, metavar="K")
@click.option("--ebn0", type=float, required=True, metavar="DB")
@click.option("--frame", type=click.IntRange(0), default=0, metavar="INDEX", help="[default: 0]")
@click.option("--at", multiple=True, metavar="KEY=VALUE", help="The value of another swept key.")
@click.option("--after", type=click.IntRange(0), default=0, metavar="N", help="Run N frames first.")
@click.option("--save", type=_PATH, metavar="FILE", help="Write the frame as .npz or .mat.")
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
@click.option("--scheme", required=True, metavar="NAME")
@click.option("--users", type=float, metavar="K", help="[default: each K of the run]")
def diagnose(folder: Path, scheme: str, users: float | None) -> None:
    """Find out why a scheme misses messages.

    Replays stored frames near the target, and writes a page and users.csv below DIR.
    """
    from uraBench.running.diagnose import diagnose

    page, lines = diagnose(folder, scheme, users)
    click.echo("\n".join([*lines, f"Diagnosis: {click.format_filename(page)}"]))
