"""The schemes of several folders, with each frame of each of them counted once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uraBench.estimates.answer import Status
from uraBench.outcome import Place
from uraBench.results.analysis import Measurement
from uraBench.results.framefile import in_common
from uraBench.results.records import SchemeRecord


class Pool:
    def __init__(self) -> None:
        self.schemes: dict[str, SchemeRecord] = {}
        self.points: dict[Place, Measurement] = {}

    def add(
        self, records: Sequence[SchemeRecord], measurements: Sequence[Measurement], folder: str
    ) -> dict[str, str]:
        """Returns the names that this folder's schemes have in the pool."""
        names = {}
        for record in records:
            own = [m for m in measurements if m.place.scheme == record.name]
            namesakes = (n for n in self.schemes if f"{n} (".startswith(f"{record.name} ("))
            same = (name for name in namesakes if self._is_same(record, name, own))
            is_taken = record.name in self.schemes
            name = next(same, f"{record.name} ({folder})" if is_taken else record.name)
            names[record.name] = name
            self.schemes.setdefault(name, record.model_copy(update={"name": name}))
            for measurement in own:
                place = Place(name, measurement.place.condition)
                later = replace(measurement, place=place)
                self.points[place] = (
                    _pooled(self.points[place], later) if place in self.points else later
                )
        return names

    def _is_same(self, record: SchemeRecord, name: str, measurements: list[Measurement]) -> bool:
        """The same code, options and files; and the same counts wherever the frames are."""
        if not record.is_like(self.schemes[name]):
            return False
        for measurement in measurements if record.repeats else ():
            earlier = self.points.get(Place(name, measurement.place.condition))
            common = earlier and in_common(earlier.frames, measurement.frames)
            if common and not all(map(np.array_equal, *(vars(s).values() for s in common))):
                return False
        return True


def _pooled(earlier: Measurement, later: Measurement) -> Measurement:
    """Of each seed, the longer run of frames."""
    both = earlier, later
    if not (earlier.frames and later.frames):
        return max(both, key=lambda m: (bool(m.frames), m.figures.get("frames", 0)))
    seeds = {*earlier.frames, *later.frames}
    owners = {seed: max(both, key=lambda m: len(m.frames.get(seed, ()))) for seed in seeds}
    frames = {seed: owner.frames[seed] for seed, owner in owners.items()}
    weights = [sum(len(frames[seed]) for seed in seeds if owners[seed] is m) for m in both]
    figures = earlier.figures | later.figures
    for name in earlier.figures.keys() & later.figures.keys():
        values = [m.figures[name] for m in both]
        mean = float(np.average(values, weights=weights))
        figures[name] = max(values) if name == "energy_peak" else mean
    is_complete = Status.COMPLETE in (earlier.status, later.status)
    return Measurement(
        later.place, Status.COMPLETE if is_complete else Status.PARTIAL, frames, figures
    )
