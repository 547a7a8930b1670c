"""Our tensor receivers against stock tensorly.parafac, and GNDL against a dense step."""

import time
from unittest import mock

import numpy as np

from benchmarks.common import PAPER_LINK, matrix_product_rate, print_table, race
from uraBench import Link, Scheme
from urabench_blocks.tensor.als import Sweeper
from urabench_blocks.tensor.gramian import Gramian, flatten
from urabench_blocks.tensor.problem import random_terms
from urabench_blocks.tensor.terms import Terms
from urabench_btdm import build as btdm
from urabench_tbm import build as tbm

WIDE_LINK = Link(payload_bits=96, channel_uses=3200, antennas=50)
STOCK = "TBM, tensorly, no SC"


def against_stock(
    link: Link, users: int, frames: int, schemes: dict[str, tuple[Scheme, float]]
) -> dict[str, float]:
    scores = race(schemes, link, users, frames)
    print_table(
        f"n = {link.channel_uses}, N = {link.antennas}, K = {users}, {frames} frames",
        ["Receiver", "Eb/N0 (dB)", "ms a frame", "Speed-up", "PUPE", "False alarms"],
        (
            [
                name,
                schemes[name][1],
                1e3 * s.seconds,
                scores[STOCK].seconds / s.seconds,
                s.pupe,
                s.false_alarms,
            ]
            for name, s in scores.items()
        ),
    )
    return {name: score.seconds for name, score in scores.items()}


def tbm_receivers(link: Link, ebn0_db: float) -> dict[str, tuple[Scheme, float]]:
    return {
        STOCK: (tbm(link, solver="tensorly", sc_iterations=0), ebn0_db),
        "TBM, tensorly, 2 SC": (tbm(link, solver="tensorly", sc_iterations=2), ebn0_db),
        "TBM, ALS, no SC": (tbm(link, sc_iterations=0), ebn0_db),
        "TBM, ALS, 2 SC": (tbm(link, sc_iterations=2), ebn0_db),
    }


def dense_step_seconds() -> float:
    """Solving the dense Gauss-Newton system of BTDM at K = 25. Forming it is not counted."""
    factors, channels = random_terms(25, (30, 24), 2, 25, np.random.default_rng(0))
    terms = Terms([factor.astype(complex) for factor in factors], channels.astype(complex))
    gramian, point = Gramian(terms, 0.01), flatten(terms)
    dense = np.column_stack([gramian.times(unit) for unit in np.eye(point.size, dtype=complex)])
    start = time.process_time()
    np.linalg.solve(dense, point)
    return time.process_time() - start


def share_of_peak(link: Link, users: int, frames: int, scheme: Scheme, ebn0_db: float) -> float:
    """The two large products of each sweep, 16·K·n·N operations, over the whole frame's time."""
    operations, sweep = [], Sweeper.sweep

    def counting(sweeper: Sweeper, damping: float) -> None:
        operations.append(16 * sweeper.terms.size * sweeper.problem.samples.size)
        sweep(sweeper, damping)

    with mock.patch.object(Sweeper, "sweep", counting):
        seconds = race({"": (scheme, ebn0_db)}, link, users, frames)[""].seconds
    return sum(operations) / frames / seconds / matrix_product_rate()


def main() -> None:
    link = PAPER_LINK
    btdm_receivers = {
        "BTDM, ALS, no SC": (btdm(link, sc_iterations=0), -6.5),
        "BTDM, ALS, 2 SC": (btdm(link, sc_iterations=2), -6.5),
        "BTDM, GNDL, 2 SC": (btdm(link, solver="gndl", sc_iterations=2), -6.5),
        "BTDM, soft, 2 SC": (btdm(link, receiver="soft", sc_iterations=2), -9.0),
    }
    seconds = against_stock(link, 25, 100, tbm_receivers(link, -3.0) | btdm_receivers)
    step = dense_step_seconds()
    print(f"\nA dense Gauss-Newton step takes {step:.2f} s,", end=" ")
    print(f"{step / seconds['BTDM, GNDL, 2 SC']:.0f} times a whole GNDL frame.")
    against_stock(WIDE_LINK, 100, 6, tbm_receivers(WIDE_LINK, -6.0))

    print(
        f"\nThis core multiplies complex64 matrices at {matrix_product_rate() / 1e9:.0f} GFLOP/s."
    )
    for link, users, frames, ebn0_db in ((PAPER_LINK, 25, 50, -3), (WIDE_LINK, 100, 6, -6)):
        share = share_of_peak(link, users, frames, tbm(link, sc_iterations=2), ebn0_db)
        print(f"A whole TBM frame at K = {users} runs at {share:.0%} of that.")


if __name__ == "__main__":
    main()
