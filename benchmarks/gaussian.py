"""A frame of ODMA, spread polar and CCS-AMP on the leaderboard's link, each near its threshold."""

import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import urabench_ccs
import urabench_odma
import urabench_spread
from benchmarks.common import peak_megabytes, print_table, race
from uraBench import Link, Scheme

SCENARIO = Path(__file__).parents[1] / "scenarios" / "gaussian-leaderboard.toml"
FRAMES = 6
FACTORIES: dict[str, Callable[..., Scheme]] = {
    "odma": urabench_odma.build,
    "spread-polar": urabench_spread.build,
    "ccs-amp": urabench_ccs.build,
}
# K -> Eb/N0 in dB, in the order of FACTORIES.
THRESHOLDS = {
    25: (-0.25, -0.2, 1.5),
    50: (-0.2, -0.15, 1.7),
    100: (-0.1, 0.05, 1.4),
    150: (0.4, 0.6, 1.9),
    200: (1.05, 1.25, 2.2),
    250: (1.75, 1.85, 3.0),
    300: (2.3, 2.55, 3.8),
}


def options_at(entry: dict[str, Any], users: int) -> dict[str, Any]:
    """The options of the one [[scheme.when]] table that covers K."""
    (table,) = (
        table
        for table in entry["when"]
        if table["active_users"].get("from", 0) <= users <= table["active_users"].get("to", users)
    )
    return {key: value for key, value in table.items() if key != "active_users"}


def rows() -> Iterator[list[object]]:
    scenario = tomllib.loads(SCENARIO.read_text(encoding="utf-8"))
    link = Link(**scenario["link"])
    entries = {each["plugin"]: each for each in scenario["scheme"] if "receiver" not in each}
    for users, thresholds in THRESHOLDS.items():
        schemes = {
            name: (build(link, **options_at(entries[name], users)), ebn0_db)
            for (name, build), ebn0_db in zip(FACTORIES.items(), thresholds, strict=True)
        }
        scores = race(schemes, link, users, FRAMES)
        for name, score in scores.items():
            ratio = score.seconds / scores["ccs-amp"].seconds
            yield [users, name, schemes[name][1], score.pupe, score.seconds, ratio]


if __name__ == "__main__":
    header = ["K", "Scheme", "Eb/N0 (dB)", "PUPE", "s a frame", "Time over ccs-amp's"]
    print_table(f"The leaderboard's options, {FRAMES} frames", header, rows())
    print(f"\nPeak memory, with all three schemes in one process: {peak_megabytes():.0f} MB")
