"""The schemes of several folders, with each frame of each of them counted once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uraBench.estimates.answer import Status
from uraBench.outcome import Point
from uraBench.results.analysis import PointResult
from uraBench.results.framefile import in_common
from uraBench.results.info import SchemeInfo


class Pool:
    def __init__(self) -> None:
        self.schemes: dict[str, SchemeInfo] = {}
        self.points: dict[Point, PointResult] = {}

    def add(
        self, infos: Sequence[SchemeInfo], measured: Sequence[PointResult], folder: str
    ) -> dict[str, str]:
        """Returns the names that this folder's schemes have in the pool."""
        names = {}
        for info in infos:
            own = [m for m in measured if m.point.scheme == info.name]
            namesakes = (n for n in self.schemes if f"{n} (".startswith(f"{info.name} ("))
            same = (name for name in namesakes if self._is_same(info, name, own))
            is_taken = info.name in self.schemes
            name = next(same, f"{info.name} ({folder})" if is_taken else info.name)
            names[info.name] = name
            self.schemes.setdefault(name, info.model_copy(update={"name": name}))
            for result in own:
                point = Point(name, result.point.condition)
                later = replace(result, point=point)
                self.points[point] = (
                    _pooled(self.points[point], later) if point in self.points else later
                )
        return names

    def _is_same(self, info: SchemeInfo, name: str, measured: list[PointResult]) -> bool:
        """The same code, options and files; and the same counts wherever the frames are."""
        if not info.is_like(self.schemes[name]):
            return False
        for result in measured if info.repeats else ():
            earlier = self.points.get(Point(name, result.point.condition))
            common = earlier and in_common(earlier.frames, result.frames)
            if common and not all(map(np.array_equal, *(vars(s).values() for s in common))):
                return False
        return True


def _pooled(earlier: PointResult, later: PointResult) -> PointResult:
    """Of each seed, the longer run of frames."""
    both = earlier, later
    if not (earlier.frames and later.frames):
        return max(both, key=lambda m: (bool(m.frames), m.figures.get("frames", 0)))
    seeds = {*earlier.frames, *later.frames}
    owners = {seed: max(both, key=lambda m: len(m.frames.get(seed, ()))) for seed in seeds}
    frames = {seed: owner.frames[seed] for seed, owner in owners.items()}
    weights = [sum(len(frames[seed]) for seed in seeds if owners[seed] is m) for m in both]
    figures = earlier.figures | later.figures
    shared = earlier.figures.keys() & later.figures.keys() - {"machine", "shipped"}
    figures["shipped"] = any(m.figures["shipped"] and w for m, w in zip(both, weights, strict=True))
    if earlier.figures["machine"] != later.figures["machine"]:  # Their times are not averaged.
        shared.remove("decode_seconds")
        figures |= {
            name: both[weights[1] > weights[0]].figures[name]
            for name in ("machine", "decode_seconds")
        }
    for name in shared:
        values = [m.figures[name] for m in both]
        mean = float(np.average(values, weights=weights))
        figures[name] = max(values) if name == "energy_peak" else mean
    is_complete = Status.COMPLETE in (earlier.status, later.status)
    return PointResult(
        later.point, Status.COMPLETE if is_complete else Status.PARTIAL, frames, figures
    )
