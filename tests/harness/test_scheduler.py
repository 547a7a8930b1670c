"""The scheduler, the task queue and the cache lookup, with no worker process."""

from threading import Event

import pytest

from support import bpsk, toy_scenario
from uraBench.checks.suite import checks_for
from uraBench.execution.cache_lookup import CacheLookup
from uraBench.execution.scheduler import Scheduler, cache_for
from uraBench.execution.task_queue import TaskQueue
from uraBench.execution.tasks import Batch, CheckTask, Difference, ReplayTask, TaskResult
from uraBench.outcome import (
    CheckResult,
    Dependencies,
    FrameResult,
    Outcome,
    Point,
    PointError,
    PointKey,
)
from uraBench.planning import make_plan
from uraBench.running.run import jobs_of
from uraBench.store.store import Store

PASSED = {check.name: CheckResult(check.name, "passed") for check in checks_for(False, False)}
SWEEP = {"active_users": [2, 4], "ebn0_db": [4, 6]}


def frame(missed=0):
    return FrameResult(Outcome(4, missed, 4, missed, 1, 1, 1, 0.001), {})


def answer(task):
    if isinstance(task, CheckTask):
        return TaskResult({}, checks=PASSED)
    if isinstance(task, ReplayTask):
        return TaskResult({}, [stored.result for stored in task.frames])
    return TaskResult({}, [frame(index % 7 == 3) for index in task.indices], seconds=0.2)


class FakeExecutor:
    """Ends its oldest task at each poll."""

    is_local = True

    def __init__(self, workers):
        self.workers = self.capacity = workers
        self.tasks, self._running = [], []

    def submit(self, task):
        self.tasks.append(task)
        self._running.append(task)

    def collect(self, seconds):
        return [(task := self._running.pop(0), answer(task))]


@pytest.fixture
def store(folder):
    return Store(folder / "none", in_memory=True)


def schedule(scenario, store, workers=1):
    plan, executor = make_plan(scenario), FakeExecutor(workers)
    scheduler = Scheduler(plan, jobs_of(plan), cache_for(plan, store), Event())
    scheduler.prepare(executor, lambda: None)
    scheduler.simulate(executor, lambda: None)
    return executor.tasks


def test_checks_come_first_and_a_worker_stays_with_its_build(store):
    tasks = schedule(toy_scenario(bpsk("{gain_db}", gain_db=[0, -1, -2]), sweep=SWEEP), store)
    assert [type(task) for task in tasks[:4]] == [CheckTask] * 3 + [Batch]
    builds = [task.process_key for task in tasks[3:]]
    assert sum(a != b for a, b in zip(builds, builds[1:], strict=False)) == 2  # noqa: RUF007
    frames = [(t.process_key, t.active_users, t.ebn0_db, i) for t in tasks[3:] for i in t.indices]
    assert len(frames) == len(set(frames)) == 3 * 4 * 50


def test_two_workers_take_different_builds(store):
    tasks = schedule(toy_scenario(bpsk("{gain_db}", gain_db=[0, -1])), store, workers=2)
    assert len({task.process_key for task in tasks[2:4]}) == 2


def test_outside_code_is_replayed_at_each_load_and_released_code_is_not(store):
    scenario = toy_scenario(bpsk(), {"plugin": "odma"}, sweep=SWEEP)
    schedule(scenario, store)
    [replay] = schedule(scenario, store)
    assert replay.fewest == 2 and [stored.active_users for stored in replay.frames[:2]] == [2, 4]
    assert replay.frames[0].result.outcome.missed == 1 and len(replay.frames) <= 200 / 7
    assert schedule(scenario | {"scheme": {"plugin": "odma"}}, store) == []


def test_a_long_queue_is_not_filled_with_tiny_batches(folder):
    plan, queue, key = make_plan(toy_scenario()), TaskQueue(), PointKey("entry", 4, 0.0)
    setup = plan.setup(Point("BPSK", plan.conditions()[0]))
    queue.add_frames(key, Batch(setup, None, 4, 0.0, range(0)), [range(100_000)])
    out, sizes = [], []
    while queue.holds(key):
        while len(out) < 64 and (batch := queue.take(queue.builds(), 4, len(out), True)):
            out.append(batch)
        sizes.append((size := len(out[0].indices), len(out)))
        queue.finish(out.pop(0), size, size / 100)
    assert sum(size for size, _ in sizes) == 100_000
    assert sum(size < 90 for size, _ in sizes) < 20 and max(length for _, length in sizes) == 64


class TestCacheLookup:
    @pytest.fixture
    def look_up(self, store):
        schedule(scenario := toy_scenario(sweep=SWEEP), store)

        def new_lookup(is_fresh=False):
            plan = make_plan(scenario)
            setup = plan.setup(Point("BPSK", plan.conditions()[0]))
            lookup = CacheLookup(
                "BPSK", CheckTask(setup, None, [2], 4), cache_for(plan, store, is_fresh)
            )
            return lookup, lookup.next_task()

        return new_lookup

    def settled(self, lookup, task):
        while task:
            task = lookup.finish(task, answer(task))
        return lookup.entry.id

    def test_an_entry_is_used_only_after_its_replay(self, look_up):
        lookup, task = look_up()
        assert isinstance(task, ReplayTask) and lookup.entry is None
        assert (
            self.settled(lookup, task) == self.settled(*look_up()) != self.settled(*look_up(True))
        )

    def test_a_change_begins_a_new_entry_after_new_checks(self, look_up):
        first, (lookup, task) = self.settled(*look_up()), look_up()
        task = lookup.finish(task, TaskResult({}, difference=Difference.CHANGED))
        assert isinstance(task, CheckTask) and self.settled(lookup, task) != first

    def test_an_error_costs_one_point_and_the_rest_is_replayed(self, look_up):
        first, (lookup, task) = self.settled(*look_up()), look_up()
        again = lookup.finish(task, TaskResult({}, error=PointError("no memory")))
        assert list(lookup.point_errors) == [failed := task.frames[0][:2]]
        assert failed not in {stored[:2] for stored in again.frames}
        assert self.settled(lookup, again) == first

    def test_a_scheme_that_draws_at_random_is_compared_on_average(self, look_up):
        first, (lookup, task) = self.settled(*look_up()), look_up()
        again = lookup.finish(task, TaskResult({}, difference=Difference.RANDOM))
        assert again.fewest == 32 and again.tolerated == Difference.RANDOM
        task = lookup.finish(again, TaskResult({}, [frame(4)] * len(again.frames)))
        assert self.settled(lookup, task) != first

    def test_another_variable_is_another_key_with_no_replay(self, look_up, monkeypatch):
        lookup, task = look_up()
        self.settled(lookup, task)
        lookup.note_dependencies(Dependencies(variables={"LEVEL": ""}))
        monkeypatch.setenv("LEVEL", "1")
        assert isinstance(look_up()[1], CheckTask)
