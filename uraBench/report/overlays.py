"""Published curves, and how their settings differ from the scenario's."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from uraBench.condition import Value
from uraBench.results.manifest import Manifest
from uraBench.scenario.published import PublishedPoint
from uraBench.wording import few, word_list

# A setting -> what it is part of.
_SETTINGS = {
    **dict.fromkeys(("payload_bits", "channel_uses", "antennas", "real", "channel"), "link"),
    "target": "target",
    "measure": "measure",
}


@dataclass(frozen=True)
class Overlay:
    """
    Attributes:
        marks: For the legend: † if it is second-hand, and * if it is for other settings.
        label: Says that the curve is published, and whether it is for other settings.
        caveats: Those settings in full, the ones that the source leaves open, and its notes.
    """

    marks: str
    label: str
    points: list[PublishedPoint]
    source: str
    caveats: str
    is_comparable: bool


def overlays(manifest: Manifest, condition: Mapping[str, Value]) -> list[Overlay]:
    """A setting that is swept, and not fixed by `condition`, agrees if any of its values does."""
    scenario = manifest.scenario
    fixed = manifest.settings({}) | {"target": scenario.search.target, "measure": scenario.measure}
    ours = {key: [value] for key, value in fixed.items()} | manifest.axes
    ours |= {key: [value] for key, value in condition.items()}
    curves = defaultdict(list)
    for point in sorted(manifest.published, key=lambda point: point.active_users):
        curves[point.scheme, point.source, *(getattr(point, key) for key in _SETTINGS)].append(
            point
        )
    return [_overlay(points, ours) for points in curves.values()]


def _overlay(points: list[PublishedPoint], ours: dict[str, list[Any]]) -> Overlay:
    theirs = {key: getattr(points[0], key) for key in _SETTINGS}
    different = [key for key, value in theirs.items() if value not in (None, *ours[key])]
    unstated = [key for key, value in theirs.items() if value is None]
    caveats = [f"For {key} = {theirs[key]}, not {few(ours[key])}." for key in different]
    caveats += [f"Not stated: {word_list(unstated)}."] if unstated else []
    caveats += dict.fromkeys(point.note for point in points if point.note)
    if different:
        remark = f"; other {word_list(dict.fromkeys(_SETTINGS[key] for key in different))}"
    else:
        remark = "; settings not all stated" if unstated else ""
    label = f"{points[0].scheme} (published{remark})"
    is_second_hand = any(point.second_hand for point in points)
    caveats = ["Second-hand: not taken from the paper itself."] * is_second_hand + caveats
    marks = "†" * is_second_hand + "*" * bool(different)
    source = points[0].source or "not stated"
    return Overlay(marks, label, points, source, " ".join(caveats), not different)
