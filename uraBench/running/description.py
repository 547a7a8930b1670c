"""The manifest of a run that is about to start."""

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from uraBench import __version__
from uraBench.condition import CASE
from uraBench.errors import InputError
from uraBench.loading.digests import digest
from uraBench.loading.objects import is_data
from uraBench.loading.plugin import Plugin, as_json
from uraBench.machine import available_cores, machine_name
from uraBench.planning import Plan
from uraBench.results.info import BoundInfo, PluginInfo, SchemeInfo
from uraBench.results.manifest import Manifest
from uraBench.scenario.model import Scenario
from uraBench.wording import command_line

_LIBRARIES = ("numpy", "scipy", "numba", "tensorly")


def describe(plan: Plan, folder: Path, bounds: list[BoundInfo]) -> Manifest:
    scenario, first, document = plan.scenario, plan.conditions()[0], plan.scenario.as_document()
    channel, schemes = plan.channel.plugin(first), []
    with suppress(InputError):  # As it is before a case changes it.
        channel = plan.channel.code.configure(plan.channel.options(first.without(CASE)))
    for name, entry in plan.schemes.items():
        scheme, decoder = entry.plugins(plan.settings(first))
        with suppress(InputError):  # As it is before a rule changes it.
            scheme = entry.code.configure(entry.given)
        rules = [as_json({**rule.selectors, **rule.options}) for rule in entry.rules]
        records = {"scheme": _info(scheme), "decoder": _info(decoder) if decoder else None}
        schemes.append(SchemeInfo(name=name, rules=rules, **records))  # type: ignore[arg-type]
    return Manifest(
        urabench=__version__,
        scenario=Scenario.model_validate(as_json(document)).located(scenario.file),
        scenario_folder=_relative(Path(channel.folder), folder),
        scenario_file=_text(Path(scenario.file.name)) if scenario.file else None,
        has_objects=not is_data(document),
        folder=_as_typed(folder),
        command=_command(scenario, folder, plan.added),
        axes={axis: list(values) for axis, values in plan.axes.items()},
        channel=_info(channel),
        schemes=schemes,
        bounds=bounds,
        published=plan.published,
        notes=plan.notes,
        versions=_versions(),
        machine={
            "system": platform.system(),
            "processor": machine_name(),
            "cores": available_cores(),
        },
    )


def _info(plugin: Plugin) -> PluginInfo:
    return PluginInfo(
        plugin=plugin.reference,
        options=dict(plugin.options),
        fingerprint=plugin.identity["code"],
        identity=digest(plugin.identity["options"]),
    )


def _command(scenario: Scenario, folder: Path, added: Sequence[str]) -> str | None:
    if scenario.file is None:
        return None
    words = ["urabench", "run", _as_typed(scenario.file)]
    if _as_typed(folder) != f"reports/{scenario.file.stem}":
        words += ["--out", _as_typed(folder)]
    words += [word for plugin in added for word in ("--scheme", plugin)]
    for override in scenario.overrides:
        words += ["--set", override]
    return command_line(words)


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
