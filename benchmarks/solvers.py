"""Our tensor receivers against stock tensorly.parafac, and GNDL against a dense step."""

import time

import numpy as np

from benchmarks.common import PAPER_LINK, matrix_product_rate, print_table, race
from uraBench import Link, Scheme
from urabench_blocks.tensor.gramian import Gramian
from urabench_blocks.tensor.problem import random_terms
from urabench_blocks.tensor.product import product
from urabench_blocks.tensor.terms import Terms, flatten
from urabench_btdm import build as btdm
from urabench_tbm import build as tbm

WIDE_LINK = Link(payload_bits=96, channel_uses=3200, antennas=50)
STOCK = "TBM, tensorly"


def against_stock(
    link: Link, users: int, frames: int, schemes: dict[str, tuple[Scheme, float]]
) -> dict[str, float]:
    """Each name ends in its cancellation, and is measured against stock with the same."""
    scores = race(schemes, link, users, frames)
    print_table(
        f"n = {link.channel_uses}, N = {link.antennas}, K = {users}, {frames} frames",
        ["Receiver", "Eb/N0 (dB)", "ms a frame", "Speed-up", "PUPE", "False alarms"],
        (
            [
                name,
                schemes[name][1],
                1e3 * s.seconds,
                scores[f"{STOCK}, {name.rpartition(', ')[2]}"].seconds / s.seconds,
                s.pupe,
                s.false_alarms,
            ]
            for name, s in scores.items()
        ),
    )
    return {name: score.seconds for name, score in scores.items()}


def tbm_receivers(link: Link, ebn0_db: float) -> dict[str, tuple[Scheme, float]]:
    return {
        f"{STOCK}, no SC": (tbm(link, solver="tensorly", sc_iterations=0), ebn0_db),
        f"{STOCK}, 2 SC": (tbm(link, solver="tensorly", sc_iterations=2), ebn0_db),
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


def product_rates() -> None:
    """How much of the speed-up is owed to the matrix products, at the sizes of a sweep's first."""

    def rates(users: int, link: Link) -> list[object]:
        sizes = users, link.antennas, link.channel_uses
        ours, blas = (
            matrix_product_rate(sizes, multiply) / 1e9 for multiply in (product, np.matmul)
        )
        return [" × ".join(map(str, sizes)), ours, blas]

    header = ["K × N × n", "Ours, GFLOP/s", "BLAS, GFLOP/s"]
    print_table("complex64 products", header, [rates(25, PAPER_LINK), rates(100, WIDE_LINK)])


def main() -> None:
    link = PAPER_LINK
    btdm_receivers = {
        "BTDM, ALS, no SC": (btdm(link, sc_iterations=0), -6.5),
        "BTDM, ALS, 2 SC": (btdm(link, sc_iterations=2), -6.5),
        "BTDM, GNDL, 2 SC": (btdm(link, solver="gndl", sc_iterations=2), -6.5),
        "BTDM, soft, 2 SC": (btdm(link, receiver="soft", sc_iterations=2), -9.0),
        "BTDM, polar, 2 SC": (btdm(link, code="polar", sc_iterations=2), -9.0),
    }
    seconds = against_stock(link, 25, 100, tbm_receivers(link, -3.0) | btdm_receivers)
    step = dense_step_seconds()
    print(f"\nA dense Gauss-Newton step takes {step:.2f} s,", end=" ")
    print(f"{step / seconds['BTDM, GNDL, 2 SC']:.0f} times a whole GNDL frame.")
    against_stock(WIDE_LINK, 100, 6, tbm_receivers(WIDE_LINK, -6.0))
    product_rates()


if __name__ == "__main__":
    main()
