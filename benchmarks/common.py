"""Timing decoders side by side, on the same frames and one thread."""

import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import ceil, prod

import numpy as np

from benchmarks.timing import SEED, Score, score_frame
from uraBench import Frame, Link, Scheme

PAPER_LINK = Link(payload_bits=204, channel_uses=720, antennas=25)


def mean_score(scores: Sequence[Score]) -> Score:
    return Score(*np.mean(scores, axis=0))


def race(
    schemes: Mapping[str, tuple[Scheme, float]], link: Link, users: int, frames: int
) -> dict[str, Score]:
    """Name -> (scheme, Eb/N0). They take turns frame by frame, so that drift hits all alike."""
    rows: dict[str, list[Score]] = {name: [] for name in schemes}
    for index in range(frames):
        for name, (scheme, ebn0_db) in schemes.items():
            rows[name].append(score_frame(scheme, Frame(link, users, ebn0_db, SEED, index)))
    return {name: mean_score(scores) for name, scores in rows.items()}


def peak_megabytes() -> float:
    import resource  # Windows lacks it, and tests import this module.

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def matrix_product_rate(
    sizes: tuple[int, int, int] = (1000, 1000, 1000), multiply: Callable[..., object] = np.matmul
) -> float:
    """Floating-point operations a second in complex64 products of these sizes: the best of five."""
    left, right = np.ones(sizes[:2], np.complex64), np.ones(sizes[1:], np.complex64)
    operations, seconds = 8 * prod(sizes), []
    repeats = ceil(1e9 / operations)
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            multiply(left, right)
        seconds.append(time.process_time() - start)
    return repeats * operations / min(seconds)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (
            f"{cell:,.0f}"
            if isinstance(cell, float) and cell >= 999.5
            else f"{cell:.3g}"
            if isinstance(cell, float)
            else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
