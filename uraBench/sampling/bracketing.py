"""The search under worst-case intervals: one point at a time, until the target is bracketed.

Stores of format 1 are migrated by following it again, so its course must not change.
"""

from uraBench.estimates.crossing import Crossing, hardest
from uraBench.estimates.envelope import EARLY_TAIL, envelope
from uraBench.estimates.intervals import TAIL, Moments
from uraBench.estimates.sample import CEILINGS, Measure
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import Steps, StoppingRule

Errors = dict[Measure, Moments]


def bracket(settings: SearchSettings, rule: StoppingRule) -> Steps[Crossing]:
    """Along Eb/N0. It always goes on to `rule.most` frames, whatever `settings.width`."""
    return _Bracketer(settings, rule).run()


class _Bracketer:
    """Point −1 counts as missing the goal, and point `last` + 1 as meeting it."""

    def __init__(self, settings: SearchSettings, rule: StoppingRule) -> None:
        self.settings, self.goal, self.last = settings, settings.goal, settings.last
        self.fewest, self.most = rule.fewest, rule.most
        self.seen: dict[int, Errors] = {}
        self.frames: dict[int, int] = {}

    def run(self) -> Steps[Crossing]:
        """Bisect on few frames; follow the crossing as the frames double; then set its limits."""
        frames = self.fewest
        miss = yield from self._bisect(-1, self.last + 1, frames)
        while frames < self.most:
            frames = min(2 * frames, self.most)
            miss = yield from self._follow(miss, frames)
        if 0 <= miss < self.last:
            yield from self._find_limit(miss, -1)
            flawless = dict.fromkeys(self.goal, Moments(self.most, 0, 0, 0))
            if self._side(flawless, TAIL):  # Else no point could prove it.
                yield from self._find_limit(miss + 1, +1)
        # A point may be on the wrong side by chance, or because the curve is not monotone.
        settled = {
            self.settings.x(point): errors
            for point, errors in self.seen.items()
            if self._is_final(point) and self._is_above(errors) == (point <= miss)
        }
        curves = {
            measure: {
                x: errors[measure].interval(CEILINGS[measure]) for x, errors in settled.items()
            }
            for measure in self.goal
        }
        return hardest([envelope(curves[m], self.goal[m], smooth=False) for m in self.goal])

    def _bisect(self, miss: int, meet: int, frames: int) -> Steps[int]:
        """-> a point that misses the target, and whose upper neighbour meets it."""
        while meet - miss > 1:
            middle = (miss + meet) // 2
            if (yield from self._misses(middle, frames)):
                miss = middle
            else:
                meet = middle
        return miss

    def _follow(self, miss: int, frames: int) -> Steps[int]:
        meet, stride = miss + 1, 1
        while not (yield from self._misses(miss, frames)):
            miss, meet, stride = max(miss - stride, -1), miss, 2 * stride
        while (yield from self._misses(meet, frames)):
            miss, meet, stride = meet, min(meet + stride, self.last + 1), 2 * stride
        return (yield from self._bisect(miss, meet, frames))

    def _find_limit(self, start: int, side: int) -> Steps[None]:
        """Step away from the crossing until a point lies clearly on its side of the target."""
        end = self.last if side > 0 else 0
        point, distance = start, 0
        while not (yield from self._proves(point, side)) and point != end:
            distance = max(distance + 1, round(1.5 * distance))
            point = min(max(start + side * distance, 0), self.last)

    def _proves(self, point: int, side: int) -> Steps[bool]:
        frames = max(self.fewest, self.most // 8)
        while True:
            yield from self._misses(point, frames)
            errors = self.seen[point]
            if self._is_final(point):
                return self._side(errors, TAIL) == side
            if self._side({m: e.scaled_to(self.most) for m, e in errors.items()}, TAIL) != side:
                return False  # Unlikely to get there: a point further out is the better bet.
            frames = min(2 * self.frames[point], self.most)

    def _misses(self, point: int, frames: int) -> Steps[bool]:
        if not 0 <= point <= self.last:
            return point < 0
        if point not in self.seen or (self.frames[point] < frames and not self._is_final(point)):
            x = self.settings.x(point)
            sample = (yield {x: frames})[x]
            self.seen[point] = {m: Moments.of(sample.rates(m)) for m in self.goal}
            self.frames[point] = frames
        return self._is_above(self.seen[point])

    def _is_above(self, errors: Errors) -> bool:
        return any(errors[measure].mean > target for measure, target in self.goal.items())

    def _is_final(self, point: int) -> bool:
        return self.frames[point] == self.most or self._side(self.seen[point], EARLY_TAIL) != 0

    def _side(self, errors: Errors, tail: float) -> int:
        """−1 if it clearly misses the goal, +1 if it clearly meets it, and 0 if in doubt."""
        limits = [(errors[m].interval(CEILINGS[m], tail=tail), t) for m, t in self.goal.items()]
        return all(i.high <= t for i, t in limits) - any(i.low > t for i, t in limits)
