"""The cost of FASURA, CCS-AMP and pilot-polar frames, in matrix products on the same core."""

from collections.abc import Iterator
from typing import Any

from benchmarks.common import matrix_product_rate, peak_megabytes, print_table, race
from uraBench import Link
from urabench_ccs import build as ccs_amp
from urabench_fasura import build as fasura
from urabench_pilot import build as pilot_polar

FADING = Link(payload_bits=100, channel_uses=3200, antennas=50)
GAUSSIAN = Link(payload_bits=128, channel_uses=38400, real=True)

PUBLISHED = {"receiver": "published"}
BUSY = {"index_bits": 17, "crc_bits": 6, "pilot_length": 640, "list_size": 128, "pilot_share": 0.19}
CROWDED = BUSY | {"code_length": 128, "list_size": 32, "pilot_share": 0.23, "rounds": 80}
# Options, K, Eb/N0 and frames. The published receiver runs at the points of the published curve.
PILOT_POLAR: tuple[tuple[dict[str, Any], int, float, int], ...] = (
    (PUBLISHED, 100, -11.97, 60),
    (PUBLISHED, 300, -10.26, 20),
    (PUBLISHED, 500, -7.85, 12),
    ({}, 100, -13.2, 60),
    ({}, 300, -13.0, 20),
    (BUSY, 800, -12.0, 8),
    (CROWDED, 1200, -10.5, 6),
    (CROWDED | {"pilot_share": 0.27}, 1500, -9.0, 6),
)


def rows() -> Iterator[list[object]]:
    rate = matrix_product_rate()
    for name, build, link, users, ebn0_db in (
        ("FASURA", fasura, FADING, 100, -12.1),
        ("FASURA", fasura, FADING, 300, -11.4),
        ("CCS-AMP", ccs_amp, GAUSSIAN, 25, 2.1),
        ("CCS-AMP", ccs_amp, GAUSSIAN, 100, 2.6),
    ):
        seconds = race({name: (build(link), ebn0_db)}, link, users, 8)[name].seconds
        yield [name, users, ebn0_db, seconds, seconds * rate / 1e9, peak_megabytes()]


def pilot_polar_rows() -> Iterator[list[object]]:
    rate = matrix_product_rate()
    for options, users, ebn0_db, frames in PILOT_POLAR:
        name = options.get("receiver", "iterative")
        score = race({name: (pilot_polar(FADING, **options), ebn0_db)}, FADING, users, frames)[name]
        costs = [score.seconds, score.seconds * rate / 1e9, peak_megabytes()]
        yield [name, users, f"{ebn0_db:g}", frames, score.pupe + score.false_alarms, *costs]


if __name__ == "__main__":
    cost = ["s a frame", "GFLOP of matrix products", "Peak MB so far"]
    print_table("Standard settings, 8 frames", ["Scheme", "K", "Eb/N0 (dB)", *cost], rows())
    header = ["Receiver", "K", "Eb/N0 (dB)", "Frames", "Misses + false alarms", *cost]
    print_table("pilot-polar", header, pilot_polar_rows())
