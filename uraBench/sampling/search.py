"""Finding where a curve meets a goal, with frames spent where they narrow the answer."""

import math

from uraBench.estimates.answer import ease
from uraBench.estimates.crossing import Status, required
from uraBench.estimates.intervals import Interval
from uraBench.estimates.locate import STEEPEST
from uraBench.estimates.rates import rate_intervals
from uraBench.estimates.sample import Sample
from uraBench.sampling.bracketing import bracket
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import Steps, StoppingRule

# Fewer frames than this say too little of their own spread for a search to end on them.
_ENOUGH = 10

# From one round to the next, frames grow by a factor between these.
_SLOWEST, _FASTEST = 1.3, 4.0

# Scouting ends when the errors on both sides of the crossing are within this ratio.
_CLOSE = 2.5


def run_search(settings: SearchSettings, rule: StoppingRule) -> Steps[Status]:
    """The answer is `required` of all the points visited, and this returns its status."""
    if rule.method == "sampling" or settings.axis != "ebn0_db":
        return (yield from _Searcher(settings, rule).run())
    curve: dict[float, Sample] = {}
    steps = bracket(settings, rule)
    try:
        request = next(steps)
        while True:
            samples = yield request
            curve |= samples
            request = steps.send(samples)
    except StopIteration:
        return required(curve, settings.goal, settings.axis, rule.method, True, rule.most).status


class _Searcher:
    """Works on the points of the lattice, from 0 (the hardest) to `last` (the easiest)."""

    def __init__(self, settings: SearchSettings, rule: StoppingRule) -> None:
        self.settings, self.rule, self.last = settings, rule, settings.last
        self.seen: dict[int, Sample] = {}
        # Each point's error over its target, for the measure that fares worst.
        self.excess: dict[int, Interval] = {}

    def run(self) -> Steps[Status]:
        """Scout on few frames; then raise the frames around the crossing, round by round."""
        settings, rule = self.settings, self.rule
        yield from self._scout()
        frames = rule.fewest
        while True:
            curve = {settings.x(point): sample for point, sample in self.seen.items()}
            found = required(curve, settings.goal, settings.axis, rule.method, searched=True)
            enough = min(_ENOUGH, rule.most)
            if found.interval and frames >= enough and self._is_narrow(found.interval):
                # An answer that rests on one side alone would miss a kink on the other.
                thin = self._lacking(dict.fromkeys(self._neighbours(found.interval), enough))
                if not thin:
                    return found.status
                yield from self._visit(thin)
                continue
            wanted: dict[int, int] = {}
            was_at_cap = False
            while not wanted and not was_at_cap:
                was_at_cap = frames == rule.most
                before, frames = frames, self._grown(frames, found.interval)
                if found.interval:
                    wanted = self._around(found.interval, before, frames)
                else:
                    wanted = self._at_end(found.status, frames)
            if not wanted:
                return found.status
            yield from self._visit(wanted)

    def _scout(self) -> Steps[None]:
        """Cut the range in three, until the crossing lies between two close points."""
        miss, meet = -1, self.last + 1
        while meet - miss > 1 and not self._are_close(miss, meet):
            if miss >= 0 and meet > self.last:
                # Failing frames are slow, so learn early whether anything in range succeeds.
                probes = {self._part_way(miss, meet, 1 / 2), self.last}
            else:
                probes = {self._part_way(miss, meet, share) for share in (1 / 3, 2 / 3)}
            yield from self._visit(dict.fromkeys(probes, self.rule.fewest))
            meet = min((point for point in probes if self.excess[point].value <= 1), default=meet)
            miss = max((point for point in probes if point < meet), default=miss)

    def _are_close(self, miss: int, meet: int) -> bool:
        if miss < 0 or meet > self.last:
            return False
        if (meet - miss) * self.settings.spacing <= (self.settings.width or 0):
            return True
        return self.excess[miss].value <= _CLOSE * self.excess[meet].value

    def _part_way(self, miss: int, meet: int, share: float) -> int:
        """A point strictly between the two: in dB, or in the ratio of whole numbers."""
        if self.settings.axis == "ebn0_db":
            position = miss + share * (meet - miss)
        else:
            ends = (self.settings.x(point) for point in (max(miss, 0), min(meet, self.last)))
            start, end = (abs(ease(x, self.settings.axis)) for x in ends)
            position = self.settings.position(math.exp(start + share * (end - start)))
        return min(max(round(position), miss + 1), meet - 1)

    def _is_narrow(self, answer: Interval) -> bool:
        return self.settings.width is not None and answer.high - answer.low <= self.settings.width

    def _neighbours(self, answer: Interval) -> list[int]:
        """The nearest point visited on each side of the estimate."""
        centre = self.settings.position(answer.value)
        points = sorted(self.seen)
        return [p for p in points if p < centre][-1:] + [p for p in points if p >= centre][:1]

    def _grown(self, frames: int, answer: Interval | None) -> int:
        """Aims a little short of the frames that the width calls for, as few frames inflate it."""
        growth = _FASTEST
        if answer and self.settings.width:
            shortfall = (answer.high - answer.low) / self.settings.width
            growth = max(shortfall**2 * frames / (frames + _ENOUGH), _SLOWEST)
            growth = min(growth, _FASTEST if shortfall < math.inf and frames > _ENOUGH else 2.5)
        return min(max(math.ceil(frames * growth), _ENOUGH), self.rule.most)

    def _at_end(self, status: Status, frames: int) -> dict[int, int]:
        """No crossing so far. The end of the range must bear that out."""
        end = self.last if status == Status.NOT_REACHED else 0
        if end not in self.seen:
            inner = (max if end else min)(self.seen)
            return dict.fromkeys({end, (inner + end) // 2} - {inner}, self.rule.fewest)
        if self._side(end) == (-1 if end else +1):
            return {}
        return self._lacking({end: frames})

    def _around(self, answer: Interval, before: int, frames: int) -> dict[int, int]:
        """The points on both sides of the estimate, and beyond them if its limits lie there."""
        centre = self.settings.position(answer.value)
        low, high = sorted(map(self.settings.position, answer[1:]))
        if self.settings.axis != "ebn0_db":  # The crossing lies just short of the whole answer.
            centre, low = centre - 0.5, low - 1
        # Points much closer than the interval is wide would only chase its noise.
        half = min(centre - low, high - centre) * math.sqrt(before / frames)
        half = min(half, max(self._stretch(centre) / 4, 0.5))
        stride = 2 ** max(math.floor(math.log2(max(2 * half, 1))), 0)
        left = min(max(math.ceil(centre / stride - 1) * stride, 0), self.last)
        right = min(left + stride, self.last)
        pair = self._lacking({left: frames, right: frames})
        width = self.settings.width
        if pair and before < self.rule.most:
            # A limit far to one side lacks a point there, more than it lacks frames at the pair.
            reach = 0.6 * (width or math.inf) / self.settings.spacing
            if before > _ENOUGH and high - centre > max(2 * reach, 3 * (centre - low)):
                beyond = max(math.ceil((centre + reach) / stride) * stride, right + stride)
                pair |= self._lacking({min(beyond, self.last): frames})
            return pair
        # Neighbours in Eb/N0 repeat much the same frames, and so narrow the answer only a little.
        pool = width is not None and (
            self.settings.axis != "ebn0_db" or answer.high - answer.low < _SLOWEST * width
        )
        harder = self._flank(left, -stride, low, frames, pool)
        return pair | harder | self._flank(right, stride, high, frames, pool)

    def _stretch(self, centre: float) -> int:
        """How far apart the nearest points are that lie well above and well below the goal."""
        off = [p for p, excess in self.excess.items() if not 2 / 3 < excess.value < 3 / 2]
        left = max((point for point in off if point < centre), default=0)
        return min((point for point in off if point >= centre), default=self.last) - left

    def _flank(
        self, start: int, stride: int, limit: float, frames: int, pool: bool
    ) -> dict[int, int]:
        """The nearest point outward from `start` that lacks frames and could pull in the limit.

        It lies within the limit or, to `pool` more frames, just beyond it.
        """
        point, distance = start, 1
        while (limit - point) * stride > 1e-6 and point != (self.last if stride > 0 else 0):
            if stride > 0 and self._is_flawless(point, frames):
                break  # No point can do better.
            point = min(max(start + distance * stride, 0), self.last)
            is_inside = (limit - point) * stride > 1e-6
            if (is_inside or pool) and (more := self._lacking({point: frames})):
                return more
            distance *= 2
        return {}

    def _is_flawless(self, point: int, frames: int) -> bool:
        return len(self.seen.get(point, ())) >= frames and self.excess[point].value == 0

    def _lacking(self, wanted: dict[int, int]) -> dict[int, int]:
        """Leaves out what is there already, and points too far from the goal to be of use."""
        lacking = {}
        for point, frames in wanted.items():
            have = len(self.seen.get(point, ()))
            if have >= frames or (have and self._is_remote(point)):
                continue
            # Beside a cliff, a few frames may show that a point is remote.
            is_risky = not have or self.excess[point].value > math.exp(STEEPEST / 2)
            if is_risky and self._beside_cliff(point):
                frames = min(frames, max(self.rule.fewest, round(_FASTEST * have)))
            lacking[point] = frames
        return lacking

    def _beside_cliff(self, point: int) -> bool:
        harder = max((other for other in self.seen if other <= point), default=None)
        return harder is None or self.excess[harder].value > math.exp(STEEPEST / 2)

    def _is_remote(self, point: int) -> bool:
        _, low, high = self.excess[point]
        return low > math.exp(STEEPEST / 2) or (high <= 1 and self.excess[point].value == 0)

    def _side(self, point: int) -> int:
        """−1 if it clearly misses the goal, +1 if it clearly meets it, and 0 if in doubt."""
        return (self.excess[point].high <= 1) - (self.excess[point].low > 1)

    def _visit(self, wanted: dict[int, int]) -> Steps[None]:
        samples = yield {self.settings.x(point): wanted[point] for point in sorted(wanted)}
        self.seen |= {point: samples[self.settings.x(point)] for point in wanted}
        curve = {float(point): sample for point, sample in self.seen.items()}
        measures = [
            (rate_intervals(curve, measure, self.rule.method), target)
            for measure, target in self.settings.goal.items()
        ]
        self.excess = {
            point: Interval(
                *(max(m[point][i] / target for m, target in measures) for i in range(3))
            )
            for point in self.seen
        }
