"""The manifest of a run that is about to start."""

import os
import platform
import re
import shlex
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from uraBench import __version__
from uraBench.loading.plugin import Plugin, as_json
from uraBench.planning import Plan
from uraBench.results.manifest import Manifest, PluginRecord, SchemeRecord
from uraBench.running.bounds import evaluate_bounds
from uraBench.scenario.model import Scenario
from uraBench.simulation.executor import available_cores

_LIBRARIES = ("numpy", "scipy", "numba", "tensorly")


def describe(plan: Plan, folder: Path) -> Manifest:
    scenario = plan.scenario
    channel = next(iter(plan.setups.values())).channel
    return Manifest(
        urabench=__version__,
        scenario=Scenario.model_validate(as_json(scenario.model_dump(exclude_none=True))),
        scenario_folder=_relative(channel.folder, folder),
        folder=_as_typed(folder),
        command=_command(scenario, folder),
        channel=_record(channel),
        schemes=[
            SchemeRecord(
                name=name,
                series=setup.key,
                scheme=_record(setup.scheme),
                decoder=_record(setup.decoder) if setup.decoder else None,
            )
            for name, setup in plan.setups.items()
        ],
        bounds=evaluate_bounds(plan),
        published=plan.published,
        versions=_versions(),
        machine={
            "system": platform.system(),
            "processor": _processor(),
            "cores": available_cores(),
        },
    )


def _record(plugin: Plugin) -> PluginRecord:
    return PluginRecord(
        plugin=plugin.reference, options=dict(plugin.options), fingerprint=plugin.identity["code"]
    )


def _command(scenario: Scenario, folder: Path) -> str | None:
    if scenario.file is None:
        return None
    words = ["urabench", "run", _as_typed(scenario.file)]
    if _as_typed(folder) != f"reports/{scenario.file.stem}":
        words += ["--out", _as_typed(folder)]
    for override in scenario.overrides:
        words += ["--set", override]
    return shlex.join(words)


def _as_typed(path: Path) -> str:
    """Relative to the working folder where it lies inside, so that a report can be committed."""
    path = path.absolute()
    text = _text(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return f"./{text}" if text.startswith("-") else text


def _relative(path: Path, start: Path) -> str:
    try:
        return _text(Path(os.path.relpath(path.resolve(), start.resolve())))
    except ValueError:  # On another drive.
        return _text(path)


def _text(path: Path) -> str:
    """A name that the locale cannot decode holds surrogates, which no file can store."""
    return path.as_posix().encode(errors="surrogateescape").decode(errors="replace")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    plugins = sorted({e.dist.name for e in metadata.entry_points(group="urabench") if e.dist})
    for name in (*plugins, *_LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
