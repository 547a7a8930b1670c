"""Finding the cache entry that holds a setup's frames, or beginning a new one.

An entry is a candidate if it has the setup's key: the same definition, and the same content in
each file and variable that it was seen to read. For outside code, some of its frames are then
replayed at each K, as not everything that code depends on can be seen.
"""

import logging
import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from uraBench.checks.repeatability import NEW_DRAWS
from uraBench.checks.suite import checks_for
from uraBench.execution.cache_validation import Pairs, differs_on_average, in_turns, speed_ratio
from uraBench.execution.tasks import CheckTask, Difference, ReplayTask, Task, TaskResult
from uraBench.loading.digests import digest, file_digest
from uraBench.loading.setup import path_of
from uraBench.outcome import CheckName, CheckResult, Dependencies, PointError, is_repeatable
from uraBench.snapshot.files import MISSING, Snapshot
from uraBench.store.entry import CacheEntry
from uraBench.store.store import Store

# Entries of one key differ in nothing that we can see. So many are tried, the latest first.
_MAX_CANDIDATES = 3
# A replay takes this share of the stored time; at least so long; and at most so long for a run.
_TIME_SHARE, _LEAST_SECONDS, _RUN_SECONDS = 0.05, 0.3, 4.0
# It takes at most this share of a point's frames, and so many.
_FRAME_SHARE, _MOST_FRAMES = 1 / 8, 64
# Comparing error rates takes more: at least so many frames at each K, and up to so many seconds.
_AVERAGED_FRAMES, _AVERAGED_SECONDS = 16, 10.0
_RANDOM = CheckResult(CheckName.REPEATABLE, "warning", NEW_DRAWS)

log = logging.getLogger("uraBench")


@dataclass
class Cache:
    """What the lookups of one run share.

    Attributes:
        users: The values of K that the run needs; None if it may need any.
        curves: How many the run has. They share the time for replays.
        is_fresh: No stored frame is used.
        taken: The ids of entries in use. Equal code in two folders must not share one.
        notes: For the report.
    """

    store: Store
    snapshot: Snapshot
    users: Sequence[float] | None = None
    curves: int = 1
    is_fresh: bool = False
    taken: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


class CacheLookup:
    """`next_task`, `finish` and `review` return the task whose result it needs next, if any.

    Attributes:
        entry: Where the setup's frames are. None while a task is out, and after an `error`.
        point_errors: By K and Eb/N0, for points at which a replay failed.
        generation: How often the setup had to be built in new processes.
    """

    def __init__(self, name: str, check: CheckTask, cache: Cache) -> None:
        self.name, self.setup, self.generation = name, check.setup, 0
        self.entry: CacheEntry | None = None
        self.error: PointError | None = None
        self.point_errors: dict[tuple[float, float], PointError] = {}
        self._check, self._cache, self._seen = check, cache, Dependencies()
        self._checked: TaskResult | None = None
        modules = {role: plugin.modules for role, plugin in self.setup.plugins.items()}
        stored = cache.store.entries(self.setup.key, self.setup.definition, modules)
        usable = (e for e in stored if not cache.is_fresh and self._has_same_inputs(e))
        self._candidates = list(usable)[:_MAX_CANDIDATES]

    def next_task(self) -> Task | None:
        self._candidates = [e for e in self._candidates if e.id not in self._cache.taken]
        names = {check.name for check in checks_for("channel" in self.setup.homes, False)}
        if not (self._checked or (self._candidates and names <= self._candidates[0].checks.keys())):
            return replace(self._check, generation=self.generation)
        if not self._candidates:
            self._candidates = [
                CacheEntry(uuid.uuid4().hex[:20], self.setup.key, self.setup.definition)
            ]
        self._cache.taken.add((entry := self._candidates[0]).id)
        if self._checked:
            entry.checks, entry.declared = dict(self._checked.checks), self._checked.declared or {}
        return self._replay(None if is_repeatable(entry.checks.values()) else Difference.RANDOM)

    def review(self) -> Task | None:
        """After the last frame. Code that reads files unseen may have met an edit on the way."""
        assert self.entry
        self._candidates, self.generation = [self.entry], self.generation + 1
        self._cache.taken.remove(self.entry.id)
        self.entry = None
        return self.next_task()

    def finish(self, task: Task, result: TaskResult) -> Task | None:
        self.note_dependencies(result.dependencies)
        failures = [PointError(c.advice) for c in result.checks.values() if c.status == "failed"]
        if result.declared is None or failures:
            self.error = next(iter(failures), result.error) or PointError("it was never built")
            return None
        if not isinstance(task, ReplayTask):
            self._checked = result
            return self.next_task()
        entry, pairs = self._candidates[0], list(zip(task.frames, result.frames, strict=False))
        users, level, index = task.frames[min(len(pairs), len(task.frames) - 1)][:3]
        entry.declared, known = result.declared, entry.dependencies
        new_files = self._seen.files.keys() - known.files.keys() - known.written
        if result.error:  # It may pass, so it is no reason to discard anything.
            self.point_errors[users, level] = result.error
            return self._replay(task.tolerated)
        if result.difference == Difference.CHANGED:
            return self._reject(f"frame {index} differs at K = {users} and {level:g} dB")
        if new_files and not known.is_opaque:
            return self._reject(f"it now reads {min(new_files).partition(':')[2]}")
        if result.difference == Difference.RANDOM:
            entry.checks[_RANDOM.check] = _RANDOM
        if result.difference not in (None, task.tolerated):
            return self._replay(result.difference)
        for users in sorted({stored.active_users for stored, _ in pairs}) if task.tolerated else ():
            if differs_on_average([pair for pair in pairs if pair[0].active_users == users]):
                return self._reject(f"its error rate differs at K = {users}")
        self._note_speed([pair for pair in pairs if pair[0].machine == result.machine])
        self._use(entry)
        return None

    def note_dependencies(self, seen: Dependencies) -> None:
        """Add what a worker saw to the entry."""
        name_of, plugins = self.setup.name_of, self.setup.plugins.values()
        paths = seen.files.keys() - {file for plugin in plugins for file in plugin.files}
        files = {name_of(path): seen.files[path] for path in paths}
        variables = {name: digest(os.environ.get(name)) for name in seen.variables}
        named = Dependencies(files, variables, set(map(name_of, seen.written)), seen.is_opaque)
        earlier, self._seen = self._seen, self._seen | named
        if self.entry and self._seen != earlier:
            self._use(self.entry)

    def _replay(self, tolerated: Difference | None) -> ReplayTask | None:
        """Uses the first candidate if it has nothing to replay."""
        cache, entry, curves, seconds = self._cache, self._candidates[0], [], 0.0
        needs_replay = self.setup.homes or entry.dependencies.is_opaque
        points = cache.store.summaries(entry.id) if needs_replay else []
        points = [p for p in points if cache.users is None or p.key[1] in cache.users] or points[:1]
        # A change shows best where the error rate is near a half.
        points = sorted(
            (p for p in points if p.key[1:] not in self.point_errors),
            key=lambda p: abs(p.pupe - 0.5),
        )
        for users in sorted({point.key.active_users for point in points}):
            examples = []
            for key, frames, _, frame_seconds in (p for p in points if p.key.active_users == users):
                count = min(int(frames * (1 if tolerated else _FRAME_SHARE)) + 1, _MOST_FRAMES)
                # Frames with errors tell most, but would bias a comparison of error rates.
                examples.append(cache.store.examples(key, count, prefer_errors=not tolerated))
                seconds += _TIME_SHARE * frames * frame_seconds
            curves.append(in_turns(examples))
        if not curves:
            self._use(entry)
            return None
        fewest = len(points) if self.generation else len(curves)
        seconds = max(min(seconds, _RUN_SECONDS * len(curves) / cache.curves), _LEAST_SECONDS)
        if tolerated:
            fewest, seconds = _AVERAGED_FRAMES * len(curves), _AVERAGED_SECONDS
        limits = fewest, seconds, tolerated
        return ReplayTask(
            self.setup,
            self._check.frame_timeout,
            in_turns(curves),
            *limits,
            generation=self.generation,
        )

    def _reject(self, change: str) -> Task | None:
        rejected = self._candidates.pop(0)
        if self.generation:  # Its frames come from two versions of the code.
            self._cache.store.save_entry(replace(rejected, key=""))
            self._checked, self.generation = None, self.generation + 1
        if self.generation > 2:
            self.error = PointError(f"its behaviour keeps changing while it runs: {change}")
            return None
        if not self._candidates:
            message = "“%s” no longer gives the frames that are stored for it: %s. %s"
            log.warning(
                message, self.name, change, "They are set aside, and it is simulated afresh."
            )
        self.point_errors.clear()
        return self.next_task()

    def _note_speed(self, pairs: Pairs) -> None:
        if (ratio := speed_ratio(pairs)) != 1 and not self.generation:
            self._cache.notes.append(
                f"“{self.name}” now decodes {max(ratio, 1 / ratio):.1f} times "
                f"{'slower' if ratio > 1 else 'faster'} than when its frames were stored. The "
                "tables keep the stored decoding times; run with --fresh to measure them anew."
            )

    def _has_same_inputs(self, entry: CacheEntry) -> bool:
        snapshot, variables = self._cache.snapshot, entry.dependencies.variables
        for name, expected in entry.dependencies.files.items():
            path = path_of(name, self.setup.homes)
            # A project may have moved, with or without the files that it reads outside itself.
            if ":../" in name and snapshot.read(path) == MISSING:
                path = path_of(name, entry.homes)
            if file_digest(path, snapshot.read(path)) != expected:
                return False
        return all(digest(os.environ.get(name)) == variables[name] for name in variables)

    def _use(self, entry: CacheEntry) -> None:
        self.entry, entry.homes = entry, self.setup.homes
        entry.dependencies |= self._seen
        entry.options = {role: plugin.options for role, plugin in self.setup.plugins.items()}
        self._cache.store.save_entry(entry)
