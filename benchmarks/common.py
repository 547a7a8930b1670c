"""Timing decoders side by side, on the same frames and one thread."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uraBench import Frame, Link, Scheme
from urabench_channels import awgn, rayleigh

SEED = 1  # Receivers are tuned on other seeds.
PAPER_LINK = Link(payload_bits=204, channel_uses=720, antennas=25)


class Score(NamedTuple):
    """Means over frames."""

    seconds: float
    pupe: float
    false_alarms: float


def race(
    schemes: Mapping[str, tuple[Scheme, float]], link: Link, users: int, frames: int
) -> dict[str, Score]:
    """Name -> (scheme, Eb/N0). They take turns frame by frame, so that drift hits all alike."""
    channel = awgn(link) if link.real else rayleigh(link)
    rows: dict[str, list[Score]] = {name: [] for name in schemes}
    for index in range(frames):
        for name, (scheme, ebn0_db) in schemes.items():
            outcome = Frame(link, users, ebn0_db, SEED, index).simulate(scheme, channel)
            rows[name].append(Score(outcome.decode_seconds, outcome.pupe, outcome.false_alarm_rate))
    return {name: Score(*np.mean(scores, axis=0)) for name, scores in rows.items()}


def matrix_product_rate() -> float:
    """Floating-point operations a second in large complex64 products: the best of five."""
    matrix, seconds = np.ones((1000, 1000), np.complex64), []
    for _ in range(5):
        start = time.perf_counter()
        matrix @ matrix
        seconds.append(time.perf_counter() - start)
    return 8e9 / min(seconds)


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
