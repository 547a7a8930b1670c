"""One frame again, in this process, where a debugger can reach it."""

import io
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from uraBench.condition import EBN0, LINK_SIZES, USERS, Condition, Value
from uraBench.diagnosis.users import FrameDetails, examine
from uraBench.errors import InputError
from uraBench.frame import Transmission
from uraBench.loading.builder import Builder
from uraBench.matlab.engine import close_engines
from uraBench.outcome import Point
from uraBench.planning import Plan, make_plan
from uraBench.results.manifest import read_manifest
from uraBench.scenario.values import MAX_DECIBELS, MAX_USERS, whole_if_possible
from uraBench.seeding import keeping_global_generators
from uraBench.snapshot.imports import activate, set_numba_cache
from uraBench.store.folder import write_file
from uraBench.wording import few, suggestion


def replay(
    source: Path,
    scheme: str,
    active_users: float,
    ebn0_db: float,
    index: int,
    others: Mapping[str, str] | None = None,
    after: int = 0,
    save: Path | None = None,
) -> FrameDetails:
    """`source` is a results folder or a scenario. Whatever the plugin raises is let through.

    Args:
        others: The value of each further axis, as text.
        after: So many other frames come first.
        save: A .npz or .mat file, for the frame with its truth.
    """
    if not (0 <= active_users <= MAX_USERS and abs(ebn0_db) <= MAX_DECIBELS):
        raise InputError(
            f"K should be from 0 to {MAX_USERS:,}, and Eb/N0 within ±{MAX_DECIBELS} dB"
        )
    if save and save.suffix.casefold() not in (".npz", ".mat"):
        raise InputError(f"--save {save}: the name should end in .npz or .mat")
    if save and save.exists():
        raise InputError(f"{save} exists already; move it, or choose another name")
    plan = plan_of_results(source) if source.is_dir() else make_plan(source)
    require_scheme(plan, scheme, source)
    users = whole_if_possible(active_users)
    if users != int(users) and plan.scenario.sweep.activity == "fixed":
        raise InputError(f"K should be a whole number, not {users}")
    condition = Condition({USERS: users, EBN0: ebn0_db, **_other_values(plan, others or {})})
    setup, builder = plan.setup(Point(scheme, condition)), Builder(plan.snapshot)
    earlier = [other for other in range(max(index - after, 0), index + after + 1) if other != index]
    with keeping_global_generators(), ExitStack() as stack:
        stack.callback(close_engines)
        stack.callback(activate, None)
        if setup.homes:
            stack.callback(set_numba_cache, set_numba_cache(str(plan.snapshot.folder / "replay")))
        channel, built = builder.channel(setup), builder.scheme(setup)
        with threadpool_limits(1):  # As in a worker: the thread count changes rounding.
            for other in earlier[:after]:
                setup.frame(users, ebn0_db, other).run(built, channel)
            sent = (frame := setup.frame(users, ebn0_db, index)).draw(built, channel)
            if save:
                _save(save, sent)
            return examine(frame, built, channel, sent)


def require_scheme(plan: Plan, scheme: str, source: Path) -> None:
    if scheme not in plan.schemes:
        raise InputError(f'{source}: no scheme "{scheme}"; {suggestion(scheme, plan.schemes)}')


def _save(path: Path, sent: Transmission) -> None:
    """Before decoding, as that may be what fails."""
    reception, content = sent.reception, io.BytesIO()
    arrays = {**sent.channel_state, "messages": sent.messages, "signals": sent.signals}
    arrays |= {name: getattr(reception, name) for name in ("samples", "tail", "noise_variance")}
    if path.suffix.casefold() == ".mat":
        from scipy.io import savemat

        savemat(content, arrays | {"messages": sent.messages.astype(float)}, oned_as="column")
    else:
        np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
    write_file(path, content.getvalue())


def _other_values(plan: Plan, given: Mapping[str, str]) -> dict[str, Value]:
    axes = {axis: values for axis, values in plan.axes.items() if axis not in (USERS, EBN0)}
    for axis in given.keys() - axes.keys():
        raise InputError(f'--at: "{axis}" is not swept; {suggestion(axis, axes)}')
    chosen: dict[str, Value] = {}
    for axis, values in axes.items():
        text = given.get(axis, str(values[0]) if len(values) == 1 else "")
        fitting = [value for value in values if _is_spelt(value, text)]
        if axis in LINK_SIZES and text.isdecimal() and int(text) > 0:
            fitting = [int(text)]
        if not fitting:
            raise InputError(f"{axis} is swept: give --at {axis}=VALUE, from {few(values)}")
        chosen[axis] = fitting[0]
    return chosen


def _is_spelt(value: Value, text: str) -> bool:
    with suppress(ValueError):
        if not isinstance(value, str) and float(text) == value:
            return True
    return text == str(value) or (isinstance(value, bool) and text == str(value).lower())


def plan_of_results(folder: Path) -> Plan:
    manifest = read_manifest(folder)
    if manifest.parts:
        raise InputError(
            f"{folder} joins several runs; give the folder of the run that has the frame"
        )
    if manifest.has_objects:
        raise InputError(
            f"{folder} was run from Python, with objects as plugins or options; simulate the frame "
            "there, with uraBench.Frame"
        )
    home = (folder / manifest.scenario_folder).resolve()
    scenario = manifest.scenario.without_report()
    # Results that were moved, such as those downloaded from CI, find their plugins from here.
    return make_plan(scenario.located((home if home.is_dir() else Path.cwd()) / "manifest.json"))
