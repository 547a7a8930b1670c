"""One frame again, in this process, where a debugger can reach it."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from uraBench.errors import InputError
from uraBench.loading.setup import Builder
from uraBench.outcome import Outcome
from uraBench.planning import Plan, make_plan
from uraBench.results.manifest import read_manifest
from uraBench.scenario.values import MAX_DECIBELS, MAX_USERS
from uraBench.simulation.batch import Batch
from uraBench.wording import suggestion


def replay(source: Path, scheme: str, active_users: int, ebn0_db: float, index: int) -> Outcome:
    """`source` is a results folder or a scenario. Whatever the plugin raises is let through."""
    if not (0 <= active_users <= MAX_USERS and abs(ebn0_db) <= MAX_DECIBELS):
        raise InputError(
            f"K should be from 0 to {MAX_USERS:,}, and Eb/N0 within ±{MAX_DECIBELS} dB"
        )
    plan = _plan_of_results(source) if source.is_dir() else make_plan(source)
    if scheme not in plan.setups:
        raise InputError(f'{source}: no scheme "{scheme}"; {suggestion(scheme, plan.setups)}')
    setup, builder = plan.setups[scheme], Builder()
    channel, built = builder.channel(setup), builder.scheme(setup)
    builder.activate(setup)
    with threadpool_limits(1):  # As in a worker: the thread count changes rounding.
        return Batch(setup, active_users, ebn0_db).frame(index).simulate(built, channel)


def _plan_of_results(folder: Path) -> Plan:
    manifest = read_manifest(folder)
    home = (folder / manifest.scenario_folder).resolve()
    scenario = manifest.scenario.model_copy(update={"bound": (), "published": ()})
    # Results that were moved, such as those downloaded from CI, find their plugins from here.
    return make_plan(scenario.located((home if home.is_dir() else Path.cwd()) / "manifest.json"))
