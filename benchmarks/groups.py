"""How BTDM's decoding cost depends on the number of groups G."""

import tracemalloc
from collections.abc import Iterator

import numpy as np

from benchmarks.common import SEED, print_table, race
from uraBench import Frame, Link, Scheme
from urabench_btdm import build as btdm
from urabench_channels import rayleigh


def decoder_megabytes(scheme: Scheme, link: Link, users: int) -> float:
    """The peak of what the decoder allocates, with the samples that it is given."""
    reception = Frame(link, users, 0, SEED).receive(scheme, rayleigh(link))
    tracemalloc.start()
    scheme.decoder.decode(reception, np.random.default_rng(0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (peak + reception.samples.nbytes) / 1e6


def growing_with_the_users() -> Iterator[list[object]]:
    for groups in (1, 10, 100):
        link = Link(payload_bits=395, channel_uses=720 * groups, antennas=25)
        scheme = btdm(link, groups=groups, grouping="balanced", sc_iterations=2)
        score = race({"": (scheme, 0)}, link, 50 * groups, max(100 // groups, 1))[""]
        megabytes = decoder_megabytes(scheme, link, 50 * groups)
        yield [50 * groups, groups, 1e3 * score.seconds, megabytes, score.pupe]


def splitting(users: int, total_uses: bool) -> Iterator[list[object]]:
    first = 0.0
    for groups in (1, 2, 4, 8):
        link = Link(
            payload_bits=204, channel_uses=5760 if total_uses else 720 * groups, antennas=25
        )
        schemes = {
            solver: (
                btdm(link, groups=groups, grouping="balanced", solver=solver, sc_iterations=2),
                0.0,
            )
            for solver in ("als", "gndl")
        }
        als, gndl = race(schemes, link, users, 5).values()
        first = first or gndl.seconds
        yield [
            groups,
            1e3 * als.seconds,
            1e3 * gndl.seconds,
            first / gndl.seconds,
            max(als.pupe, gndl.pupe),
        ]


def main() -> None:
    print_table(
        "50 users in each group of shape (30, 24), 395 bits, 0 dB",
        ["K", "G", "ms a frame", "MB", "PUPE"],
        growing_with_the_users(),
    )
    header = ["G", "ALS, ms a frame", "GNDL, ms a frame", "GNDL's speed-up", "Worse PUPE"]
    print_table(
        "48 users in G groups of shape (30, 24), 204 bits, 0 dB", header, splitting(48, False)
    )
    print_table(
        "96 users in G groups that share 5760 uses, 204 bits, 0 dB", header, splitting(96, True)
    )


if __name__ == "__main__":
    main()
