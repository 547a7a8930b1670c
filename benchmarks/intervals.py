"""Coverage, width and cost of the intervals and procedures: the tables of docs/statistics.md.

`python -m benchmarks.intervals [TABLE ...]` prints all tables, or those named.
"""

import sys
from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks import pools
from benchmarks.common import SEED, print_table
from benchmarks.leaderboard import ENTRIES, on_cluster
from benchmarks.models import MODELS, TARGET
from benchmarks.trials import (
    GOAL,
    gained,
    point,
    raced,
    required_and_gain,
    searched,
    summarise,
    swept,
    whole_search,
)
from uraBench.estimates.change import rise
from uraBench.estimates.crossing import Axis
from uraBench.estimates.sample import Goal, Measure, Method
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import StoppingRule

SEEDS = range(SEED, SEED + 200)
SEARCH_SEEDS = SEEDS[:100]
ADAPTIVE = StoppingRule(10, 300, 0.5, "sampling")
Rows = Iterator[list[object]]


def fixed(frames: int) -> StoppingRule:
    return StoppingRule(frames, frames, None, "sampling")


def points() -> None:
    def rows() -> Rows:
        for name, model in MODELS.items():
            row: list[object] = [name]
            for rule, levels in product((fixed(20), fixed(100), ADAPTIVE), ([0.0], [-0.5, 0.0])):
                sources = (model.source(seed, rule.most) for seed in SEEDS)
                row.append(summarise((point(s, levels, 0, rule), model.pupe(0)) for s in sources))
            yield row

    header = ["Model", "20 frames", "with a neighbour", "100 frames", "with a neighbour"]
    print_table("Points near 0.05", [*header, "Adaptive", "with a neighbour"], rows())


def crossings() -> None:
    plans: list[tuple[range, StoppingRule, SearchSettings | list[float]]] = [
        (SEEDS, fixed(100), [-2, -1, 0, 1, 2, 3, 4]),
        (SEEDS, fixed(400), [-1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5]),
        (
            SEARCH_SEEDS,
            StoppingRule(3, 400, None, "sampling"),
            SearchSettings("ebn0_db", -5, 6, 0.25, 0.4, GOAL),
        ),
    ]
    rows = (
        [
            name,
            *(cell for s, rule, plan in plans for cell in required_and_gain(model, s, rule, plan)),
        ]
        for name, model in MODELS.items()
    )
    header = [
        "1 dB steps, 100 frames",
        "Gain",
        "0.5 dB steps, 400 frames",
        "Gain",
        "Search",
        "Gain",
    ]
    print_table("Required Eb/N0 and gains", ["Model", *header], rows)


def whole() -> None:
    def rows() -> Rows:
        axes: list[Axis] = ["antennas", "active_users"]
        for axis, cliff in product(axes, (False, True)):
            rule = StoppingRule(3, 200, None, "sampling")
            runs = [whole_search(axis, cliff, seed, rule) for seed in SEARCH_SEEDS]
            summary, frames = summarise(t for t, _ in runs), np.mean([c.frames for _, c in runs])
            yield [axis, "cliff" if cliff else "independent users", summary, summary.width, frames]

    print_table("Other searches", ["Over", "Model", "Answer", "Width", "Frames"], rows())


def real() -> None:
    """TBM's long run ends just past 0.05, so its target and that of the gain are higher."""
    targets = {"BTDM": TARGET, "TBM": 0.07}
    higher: Goal = {"pupe": targets["TBM"]}

    def rows() -> Rows:
        for label, rule, step in (
            ("30 frames, 0.5 dB steps", fixed(30), 1),
            ("100 frames, 1 dB steps", fixed(100), 2),
            ("Adaptive, 0.5 dB steps", ADAPTIVE, 1),
        ):
            row: list[object] = [label]
            on_the_way = []
            for name, target in targets.items():
                levels = pools.LEVELS[name][1::step]
                runs = [pools.drawn(name, seed, rule.most) for seed in SEEDS]
                truth, x = pools.crossing(name, target), levels[2 // step]
                row.append(
                    summarise((point(r, levels, x, rule), pools.pupe(name, x)) for r in runs)
                )
                found = summarise(
                    (swept(r, levels, rule, {"pupe": target}).interval, truth) for r in runs
                )
                row.append(f"{found} ({found.width:.2f} dB)")
                on_the_way.append([swept(run, levels, rule, higher) for run in runs])
            yield [*row, summarise((gained(b, a), lead) for a, b in zip(*on_the_way, strict=True))]
        row, rule, on_the_way = ["Search to 0.3 dB"], StoppingRule(3, 400, None, "sampling"), []
        for name, target in targets.items():
            ends, runs = pools.LEVELS[name][1], [pools.drawn(name, s, 400) for s in SEEDS]
            answers = {}
            for aim in {target, higher["pupe"]}:
                quest = SearchSettings(
                    "ebn0_db", ends, pools.LEVELS[name][-1], 0.5, 0.3, {"pupe": aim}
                )
                answers[aim] = [searched(run, quest, rule)[0] for run in runs]
            found = summarise((a.interval, pools.crossing(name, target)) for a in answers[target])
            row += ["", f"{found} ({found.width:.2f} dB)"]
            on_the_way.append(answers[higher["pupe"]])
        yield [*row, summarise((gained(b, a), lead) for a, b in zip(*on_the_way, strict=True))]

    lead = pools.crossing("TBM", higher["pupe"]) - pools.crossing("BTDM", higher["pupe"])
    header = ["Run", "BTDM, point", "Required", "TBM, point", "Required", "Gain"]
    print_table("Real schemes", header, rows())


def regressions() -> None:
    """The steep point of each scheme in scenarios/regression.toml, which makes 8 tests."""
    measures: list[Measure] = ["pupe", "false_alarms"]

    def alarms(name: str, frames: int, lost: bool, paired: bool) -> str:
        after, before = pools.LEVELS[name][:2]
        count = 0
        for seed in (seeds := range(SEED, SEED + (200 if lost else 1000))):
            old = pools.drawn(name, seed, frames)(before, frames)
            new = pools.drawn(name, seed + 10**6 * (not paired), frames)
            changes = (
                rise(old, new(after if lost else before, frames), m, "sampling", 0.01 / 8, paired)
                for m in measures
            )
            count += any(change.low > 0 for change in changes)
        return f"{count / len(seeds):.1%}"

    cases = [(True, True), (True, False), (False, False)]
    rows = (
        [name, frames, *(alarms(name, frames, *case) for case in cases)]
        for name, frames in product(pools.LEVELS, (200, 500))
    )
    header = ["Scheme", "Frames", "Loss, same seed", "Loss, another seed", "No loss, another seed"]
    print_table("Alarms for a loss of 0.2 dB", header, rows)


def leaderboard() -> None:
    goal: Goal = {"pupe+false_alarms": TARGET}

    def row(
        label: str, fewest: int, width: float | None, method: Method, seeds: int
    ) -> list[object]:
        quest, rule = (
            SearchSettings("ebn0_db", -14, -8, 0.25, width, goal),
            StoppingRule(fewest, 192, None, method),
        )
        trials, costs = [], []
        for seed in SEEDS[:seeds]:
            runs = {
                entry: searched(entry.source(len(ENTRIES) * seed + i, 192), quest, rule)
                for i, entry in enumerate(ENTRIES.values())
            }
            trials += [(found.interval, e.crossing()) for e, (found, _) in runs.items()]
            courses = {entry: course.requests for entry, (_, course) in runs.items()}
            frames = sum(course.frames for _, course in runs.values())
            costs.append((frames, max(map(len, courses.values())), *on_cluster(courses, 500)))
        frames, rounds, wall, cpu = np.mean(costs, axis=0)
        narrow = np.mean([bool(i and i.high - i.low <= 0.25) for i, _ in trials])
        shares = [f"{summarise(trials).coverage:.0%}", f"{narrow:.0%}"]
        most = max(cost[0] for cost in costs)
        return [label, *shares, frames, most, rounds, wall, f"{cpu / wall / 500:.0%}"]

    rows = [
        row("worst-case", 3, None, "worst-case", 3),
        row("width_db = 0.25", 3, 0.25, "sampling", 40),
        row("No width", 3, None, "sampling", 12),
        row("No width, min_frames = 48", 48, None, "sampling", 12),
    ]
    header = ["Search", "Covered", "≤ 0.25 dB", "Frames", "At most", "Rounds", "Seconds", "Busy"]
    print_table("The Rayleigh leaderboard on 500 cores", header, rows)


def races() -> None:
    def rows() -> Rows:
        lattice = np.arange(-6, 6.1, 0.25).tolist()
        for candidates, levels, most, step in (
            (8, [0.0], 200, 0.2),
            (8, [0.0], 200, 0.1),
            (12, [0.0], 1000, 0.1),
            (12, [-2.0, 0.0, 2.0, 4.0], 200, 0.1),
            (12, lattice, 200, 0.1),
        ):
            runs = [raced(candidates, levels, most, step, seed) for seed in SEARCH_SEEDS]
            share = max(c.frames for _, c in runs) / (candidates * len(levels) * most)
            won = np.mean([won for won, _ in runs])
            yield [candidates, len(levels), most, step, f"{won:.0%}", f"{share:.1%}"]

    header = ["Contenders", "Levels", "Frames", "Apart (dB)", "Best found", "Of the grid, at most"]
    print_table("Races", header, rows())


TABLES = [points, crossings, whole, real, regressions, leaderboard, races]

if __name__ == "__main__":
    for table in TABLES:
        if table.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            table()
