"""Filling in what an earlier format did not store.

Format 1 kept no decisions: its readers followed the stopping rule or the search again. We follow
those same procedures once more, as far as the frames are stored. This reads the manifest as plain
JSON, so that it does not change with the scenario's model.
"""

import json
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.answer import Status
from uraBench.outcome import Fault, Place, Point, Visit
from uraBench.sampling.bracketing import bracket
from uraBench.sampling.jobs import decision_key
from uraBench.sampling.quest import Quest
from uraBench.sampling.stopping import Rule, sample_point

if TYPE_CHECKING:
    from uraBench.storage.store import Store


def fill_in(store: "Store", version: int) -> None:
    if version == 1 and (run := store.last_run()):
        _decide_as_format_1(store, json.loads(run[0]))


def _decide_as_format_1(store: "Store", manifest: dict[str, Any]) -> None:
    scenario = manifest["scenario"]
    stop, search, sweep = scenario["stop"], scenario["search"], scenario["sweep"]
    most = stop.get("frames") or stop["max_frames"]
    fewest = stop.get("min_frames") or min(10, most)
    rule = Rule(fewest, most, stop.get("relative_width"), "worst-case")
    with_false_alarms = scenario["count_false_alarms"] or not scenario["link"]["known_users"]
    measure: Any = "pupe+false_alarms" if with_false_alarms else "pupe"
    quest = None
    if ends := search.get("range_db"):
        quest = Quest("ebn0_db", *ends, search["tolerance_db"], None, {measure: search["target"]})  # type: ignore[call-arg]
    faults = {
        (f["scheme"], f[USERS], f[EBN0]): Fault(f["message"], f.get("frame"), f["traceback"])
        for f in manifest["failures"]
    }

    jobs = product(sweep[USERS], manifest["schemes"], sweep.get(EBN0) or [None])
    for number, (users, scheme, level) in enumerate(jobs):
        name, series = scheme["name"], scheme["series"]
        steps = bracket(quest, rule) if quest else sample_point(level, rule, measure)
        frames, unfinished = _follow(steps, store, series, users)
        visits = []
        for x, count in frames.items():
            fault = faults.get((name, users, x)) if x in unfinished else None
            status = (Status.FAILED if fault else Status.PARTIAL) if x in unfinished else None
            place = Place(name, Condition({USERS: users, EBN0: x}))
            visits.append(Visit(place, status or Status.COMPLETE, series, count, fault))
        store.save_visits(number, visits)
        fixed = Condition({USERS: users} if quest else {USERS: users, EBN0: level})
        for method in () if unfinished else ("worst-case", "sampling"):
            key = decision_key(series, fixed, replace(rule, method=method), quest, measure)
            store.save_decision(key, frames)


def _follow(
    steps: Any, store: "Store", series: str, users: int
) -> tuple[dict[float, int], list[float]]:
    """The frames that it asked for at each Eb/N0, and where they are not all stored."""
    frames: dict[float, int] = {}
    try:
        request = next(steps)
        while True:
            frames |= request
            samples = {x: store.sample(Point(series, users, x), n) for x, n in request.items()}
            if unfinished := [x for x, count in request.items() if len(samples[x]) < count]:
                return frames, unfinished
            request = steps.send(samples)
    except StopIteration:
        return frames, []
