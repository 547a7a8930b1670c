"""The tensor receivers of this checkout beside those of another, on the same frames.

python -m benchmarks.beside PATH
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import timing
from benchmarks.common import PAPER_LINK, SEED, Score, mean_score, print_table
from uraBench import Link

HERE = Path(__file__).parents[1]
STANDARD_LINK = Link(payload_bits=100, channel_uses=3200, antennas=50)


class Case(NamedTuple):
    plugin: str
    options: dict[str, Any]
    link: Link
    users: int
    ebn0_db: float
    frames: int


SOFT_TBM = {"receiver": "soft", "shape": [20, 16, 10], "coded_bits": 114}
GROUPED_BTDM = {"receiver": "soft", "groups": 16, "shape": [20, 10], "coded_bits": 132}
CASES = [
    Case("tbm", SOFT_TBM, STANDARD_LINK, 300, -11.5, 12),
    Case("btdm", GROUPED_BTDM, STANDARD_LINK, 300, -10.5, 12),
    Case("btdm", {"sc_iterations": 2}, PAPER_LINK, 25, -7.3, 100),
    Case("tbm", {"sc_iterations": 2}, PAPER_LINK, 25, -4.2, 100),
    Case("btdm", {}, PAPER_LINK, 100, 0, 6),
    Case("tbm", {}, PAPER_LINK, 170, 0, 6),
]


def start_worker(checkout: Path, **variables: str) -> subprocess.Popen[str]:
    """A process that imports uraBench and the plugins from this checkout."""
    paths = os.pathsep.join(map(str, (checkout.resolve(), checkout.resolve() / "plugins")))
    return subprocess.Popen(
        [sys.executable, "-P", timing.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": paths} | variables,
    )


def ask(worker: subprocess.Popen[str], case: Case, seed: int, index: int) -> Score:
    assert worker.stdin and worker.stdout
    sizes = astuple(case.link)[:4]  # Those that every release knows.
    request = [case.plugin, case.options, sizes, case.users, case.ebn0_db, seed, index]
    print(json.dumps(request), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise SystemExit(f"a checkout could not run {case.plugin} with {case.options}")
    return Score(*json.loads(answer))


def rows(other: Path, cases: Sequence[Case], seed: int) -> Iterator[list[object]]:
    with start_worker(other) as there, start_worker(HERE) as here:
        for case in cases:
            # They take turns frame by frame, so that drift hits both alike.
            turns = [[ask(w, case, seed, i) for w in (there, here)] for i in range(case.frames)]
            theirs, ours = map(mean_score, zip(*turns, strict=True))
            name = ", ".join([case.plugin, *(f"{key} = {v}" for key, v in case.options.items())])
            times = 1e3 * theirs.seconds, 1e3 * ours.seconds, theirs.seconds / ours.seconds
            errors = theirs.pupe, ours.pupe, theirs.false_alarms, ours.false_alarms
            yield [name, case.users, case.ebn0_db, case.frames, *times, *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other checkout")
    other = parser.parse_args().checkout
    if not (other / "plugins" / "urabench_tbm").is_dir():
        parser.error(f"{other} is not a checkout of uraBench")
    header = ["Scheme", "K", "Eb/N0 (dB)", "Frames", "ms there", "ms here", "Speed-up"]
    header += ["PUPE there", "PUPE here", "False alarms there", "False alarms here"]
    print_table(f"This checkout beside {other}", header, rows(other, CASES, SEED))


if __name__ == "__main__":
    main()
