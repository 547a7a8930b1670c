"""frames.csv: the counts of every frame, so that runs can be paired and pooled without a store.

A row holds a stretch of one point's frames. In a cell, `25x3 24` stands for 25, 25, 25, 24.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from uraBench.condition import Condition
from uraBench.estimates.sample import Sample
from uraBench.outcome import Point

# By seed. Only a report of several folders has more than one.
Frames = Mapping[int, Sample]

_COUNTS = ("sent", "missed", "listed", "false_alarms")
_STRETCH = 2000  # A spreadsheet's cell holds 32,767 characters.


def frame_rows(frames: Mapping[Point, Frames]) -> Iterator[dict[str, Any]]:
    for (scheme, condition), by_seed in frames.items():
        for seed, sample in by_seed.items():
            for first in range(0, len(sample), _STRETCH):
                counts = {
                    name: _spell(getattr(sample, name)[first : first + _STRETCH].tolist())
                    for name in _COUNTS
                }
                yield {"scheme": scheme, **condition, "seed": seed, "first_frame": first, **counts}


def frames_of(
    rows: Iterable[tuple[Condition, Mapping[str, Any]]],
) -> dict[Point, dict[int, Sample]]:
    """Raises ValueError if the rows are damaged."""
    stretches: dict[Point, dict[int, list[Sample]]] = {}
    for condition, row in rows:
        earlier = stretches.setdefault(Point(row["scheme"], condition), {}).setdefault(
            row["seed"], []
        )
        counts = np.array([_read(row[name]) for name in _COUNTS], np.int32)
        if row["first_frame"] != sum(map(len, earlier)):
            raise ValueError("frames are missing")
        earlier.append(Sample(*counts))
    return {
        point: {seed: joined(samples) for seed, samples in by_seed.items()}
        for point, by_seed in stretches.items()
    }


def joined(samples: list[Sample]) -> Sample:
    if len(samples) == 1:
        return samples[0]
    return Sample(*(np.concatenate([getattr(s, name) for s in samples]) for name in _COUNTS))


def pooled(frames: Frames) -> Sample:
    return joined([frames[seed] for seed in sorted(frames)])


def in_common(first: Frames, second: Frames) -> tuple[Sample, Sample] | None:
    """The very same frames, as each of the two met them."""
    lengths = {seed: min(len(first[seed]), len(second[seed])) for seed in first if seed in second}
    if not lengths:
        return None
    one, other = (
        pooled({seed: frames[seed].first(length) for seed, length in lengths.items()})
        for frames in (first, second)
    )
    return one, other


def _spell(counts: list[int]) -> str:
    runs = ((value, len(list(run))) for value, run in groupby(counts))
    return " ".join(f"{value}x{length}" if length > 1 else str(value) for value, length in runs)


def _read(cell: str) -> list[int]:
    runs = (word.partition("x") for word in cell.split())
    return [count for value, _, n in runs for count in [int(value)] * min(int(n or 1), _STRETCH)]
