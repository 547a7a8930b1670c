"""The cost of a FASURA and of a CCS-AMP frame, in matrix products on the same core."""

import resource
import sys
from collections.abc import Iterator

from benchmarks.common import matrix_product_rate, print_table, race
from uraBench import Link
from urabench_ccs import build as ccs_amp
from urabench_fasura import build as fasura

FADING = Link(payload_bits=100, channel_uses=3200, antennas=50)
GAUSSIAN = Link(payload_bits=128, channel_uses=38400, real=True)


def rows() -> Iterator[list[object]]:
    rate = matrix_product_rate()
    for name, build, link, users, ebn0_db in (
        ("FASURA", fasura, FADING, 100, -12.1),
        ("FASURA", fasura, FADING, 300, -11.4),
        ("CCS-AMP", ccs_amp, GAUSSIAN, 25, 2.1),
        ("CCS-AMP", ccs_amp, GAUSSIAN, 100, 2.6),
    ):
        seconds = race({name: (build(link), ebn0_db)}, link, users, 8)[name].seconds
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        yield [name, users, ebn0_db, seconds, seconds * rate / 1e9, megabytes]


if __name__ == "__main__":
    header = [
        "Scheme",
        "K",
        "Eb/N0 (dB)",
        "s a frame",
        "GFLOP of matrix products",
        "Peak MB so far",
    ]
    print_table("Standard settings, 8 frames", header, rows())
