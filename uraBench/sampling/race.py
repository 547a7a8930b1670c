"""Choosing the best of several candidates, on far fewer frames than a full comparison takes."""

import math
from collections.abc import Generator, Iterable, Sequence
from typing import TypeVar

import numpy as np

from uraBench.estimates.sample import CEILINGS, Goal, Sample
from uraBench.estimates.spread import difference_interval
from uraBench.sampling.stopping import StoppingRule

# A candidate, and an Eb/N0.
Trial = tuple[int, float]

_Result = TypeVar("_Result")
Rounds = Generator[dict[Trial, int], dict[Trial, Sample | None], _Result]

# Of the full grid's frames. A search's lattice counts as `_LEVELS` levels at most.
_SHARE = 0.2
_LEVELS = 3

# The race stays at its level while the leader's error is within this factor of the target.
_NEAR = 1.5

# That is judged on so many frames, if the budget allows.
_SETTLING = 12

# A candidate that is this surely behind the leader is dropped before its turn.
_TAIL = 0.01


def race(
    candidates: int, levels: Sequence[float], rule: StoppingRule, goal: Goal
) -> Rounds[int | None]:
    """Successive halving on common frames, at the Eb/N0 where the leader meets the goal.

    It asks for the first frames of candidates at some of the ascending `levels`. An answer of
    None puts that candidate out. Returns the winner, the first among equals, or None if all failed.
    """
    return _Race(candidates, levels, rule, goal).run()


class _Race:
    def __init__(
        self, candidates: int, levels: Sequence[float], rule: StoppingRule, goal: Goal
    ) -> None:
        self.levels, self.rule, self.goal = levels, rule, goal
        self.budget = int(_SHARE * candidates * min(len(levels), _LEVELS) * rule.most)
        self.remaining = list(range(candidates))  # Still racing, the best first.
        self.dropped: list[int] = []  # The last one dropped is the first to come back.
        self.seen: dict[Trial, Sample] = {}

    def run(self) -> Rounds[int | None]:
        affordable = max(self.budget // (8 * max(len(self.remaining), 1)), 2)
        frames = min(self.rule.fewest, affordable)
        level = yield from self._find_level(frames, None)
        yield from self._round(level, frames)
        level, frames = yield from self._follow_leader(level, frames)
        self._drop_clear_losers(level, frames)
        frames = max(frames, min(_SETTLING, affordable, self.rule.most))
        yield from self._round(level, frames)
        while self.remaining:
            level, frames = yield from self._follow_leader(level, frames)
            self._drop_clear_losers(level, frames)
            if len(self.remaining) < 2:
                break
            stages = math.ceil(math.log2(len(self.remaining)))
            spent = sum(map(len, self.seen.values()))
            allowance = max(self.budget - spent, 0) // (stages * len(self.remaining))
            until = min(frames + allowance, self.rule.most)
            if until == frames and (stages == 1 or frames == self.rule.most):
                break
            while frames < until and len(self.remaining) > 1:
                frames = 2 * frames if 3 * frames < until else until
                yield from self._round(level, frames)
                self._drop_clear_losers(level, frames)
            if not self._halve(level, frames, keep=2 ** (stages - 1)) and not allowance:
                break
        return self.remaining[0] if self.remaining else None

    def _follow_leader(self, level: float, frames: int) -> Rounds[tuple[float, int]]:
        """Move the race if the leader is far from the goal here. -> its level and its frames."""
        tried = {level}
        while len(self.remaining) > 1 and len(self.levels) > 1:
            if 1 / _NEAR <= self._excess(self.remaining[0], level, frames).mean() <= _NEAR:
                break
            few = min(frames, _SETTLING)
            moved = yield from self._find_level(few, self.levels.index(level))
            if moved in tried:
                break
            level, frames = moved, few
            tried.add(level)
            yield from self._round(level, frames)
        yield from self._round(level, frames)
        return level, frames

    def _find_level(self, frames: int, start: int | None) -> Rounds[float]:
        """The level where the leader's error is nearest the target.

        It bisects with the leader alone, in steps that grow from `start` if there is one.
        """
        miss, meet, step = -1, len(self.levels), 0
        excess: dict[int, float] = {}
        while meet - miss > 1 and len(self.levels) > 1 and self.remaining:
            middle, leader = (miss + meet) // 2, self.remaining[0]
            if start is not None:
                middle = min(max(middle, start - step), start + step)
                middle, step = min(max(middle, miss + 1), meet - 1), 2 * step + 1
            yield from self._ask([leader], self.levels[middle], frames)
            if leader not in self.remaining:
                miss, meet, excess = -1, len(self.levels), {}
                continue
            # With all the frames that it has there, which may be many more.
            excess[middle] = self._excess(leader, self.levels[middle], self.rule.most).mean()
            miss, meet = (middle, meet) if excess[middle] > 1 else (miss, middle)
        # Without errors, nothing tells candidates apart.
        erring = [i for i in (miss, meet) if excess.get(i)]
        return self.levels[min(erring, key=lambda i: abs(math.log(excess[i])), default=0)]

    def _round(self, level: float, frames: int) -> Rounds[None]:
        while any(len(self.seen.get((c, level), ())) < frames for c in self.remaining):
            yield from self._ask(self.remaining, level, frames)
        self.remaining.sort(key=lambda c: (self._score(c, level, frames), c))

    def _ask(self, candidates: Iterable[int], level: float, frames: int) -> Rounds[None]:
        entries = [(candidate, level) for candidate in sorted(candidates)]
        request = {entry: frames for entry in entries if len(self.seen.get(entry, ())) < frames}
        answers = (yield request) if request else {}
        for entry in request:
            if (sample := answers[entry]) is None:
                self.remaining.remove(entry[0])
            else:
                self.seen[entry] = sample
        if not self.remaining and self.dropped:
            self.remaining.append(self.dropped.pop())

    def _drop_clear_losers(self, level: float, frames: int) -> None:
        if len(self.remaining) < 2:
            return
        leader = self._excess(self.remaining[0], level, frames)
        ceiling = max(CEILINGS[measure] / target for measure, target in self.goal.items())
        for candidate in self.remaining[:0:-1]:
            behind = self._excess(candidate, level, frames) - leader
            if difference_interval(behind, ceiling, _TAIL).low > 0:
                self.remaining.remove(candidate)
                self.dropped.append(candidate)

    def _halve(self, level: float, frames: int, keep: int) -> bool:
        """Keeps also those that tie with the last one kept. -> whether any were dropped."""
        if len(self.remaining) <= keep:
            return True
        cutoff = self._score(self.remaining[keep - 1], level, frames)
        behind = [c for c in self.remaining if self._score(c, level, frames) > cutoff]
        self.remaining = self.remaining[: len(self.remaining) - len(behind)]
        self.dropped += behind[::-1]
        return bool(behind)

    def _score(self, candidate: int, level: float, frames: int) -> float:
        return round(float(self._excess(candidate, level, frames).mean()), 12)

    def _excess(self, candidate: int, level: float, frames: int) -> np.ndarray:
        """Each frame's error over its target, for the measure that fares worst, [frames]."""
        sample = self.seen[candidate, level].first(frames)
        excesses = [sample.rates(measure) / target for measure, target in self.goal.items()]
        return max(excesses, key=lambda excess: float(excess.mean()))
