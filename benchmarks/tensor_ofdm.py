"""The time of a BTDM or TBM frame on the OFDM setting, against the same on the flat channel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import peak_megabytes, print_table
from benchmarks.ofdm import CHANNEL, FLAT, GRID, RANGES, seconds
from benchmarks.timing import SEED
from uraBench import Frame
from urabench_btdm import build as btdm
from urabench_channels import rayleigh
from urabench_tbm import build as tbm

POLAR: dict[str, Any] = {"code": "polar", "sc_iterations": 12}
# The scheme, K, frames and shape; then Eb/N0 and coded bits, on the flat channel and on the grid.
# The options are the leaderboards', and each Eb/N0 is near the required one.
CASES = (
    ("TBM", tbm, 100, 12, (50, 16), (-13.2, 150), (-12.6, 134)),
    ("TBM", tbm, 300, 4, (50, 16), (-12.7, 150), (-12.0, 134)),
    ("TBM", tbm, 800, 2, (20, 20), (-9.3, 140), (-9.1, 140)),
    ("BTDM", btdm, 100, 12, (20, 16), (-12.45, 150), (-12.3, 134)),
    ("BTDM", btdm, 300, 4, (20, 16), (-11.55, 150), (-11.3, 150)),
)


def rows() -> Iterator[list[object]]:
    for name, build, users, frames, shape, (flat_db, flat_bits), (grid_db, grid_bits) in CASES:
        plain = build(FLAT, shape=shape, coded_bits=flat_bits, **POLAR)
        aware = build(GRID, shape=shape, coded_bits=grid_bits, **POLAR, **RANGES)
        times = []
        for index in range(frames):  # In turns, so that drift hits both alike.
            on_flat = Frame(FLAT, users, flat_db, SEED, index, known_users=False)
            on_grid = Frame(GRID, users, grid_db, SEED, index, known_users=False)
            times.append(
                [seconds(on_flat, plain, rayleigh(FLAT)), seconds(on_grid, aware, CHANNEL)]
            )
        flat, grid = np.mean(times, axis=0)
        yield [name, users, flat, grid, grid / flat, peak_megabytes()]


if __name__ == "__main__":
    header = ["Scheme", "K", "Flat (s)", "OFDM (s)", "Ratio", "Peak MB so far"]
    print_table("Decoding a frame", header, rows())
