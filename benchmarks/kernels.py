"""The cost of compiling, and the speed once compiled, beside another checkout.

python -m benchmarks.kernels PATH [--only first-frame | speed]

All times are processor times.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks import beside
from benchmarks.beside import HERE, STANDARD_LINK, Case
from benchmarks.common import PAPER_LINK, SEED, print_table
from uraBench import Link

GAUSSIAN_LINK = Link(payload_bits=100, channel_uses=30000, real=True)
POLAR = {"code": "polar", "sc_iterations": 12}
# A name, the case, and the number of processes that start together.
FIRST_FRAMES = [
    ("BTDM", Case("btdm", {}, PAPER_LINK, 25, -7, 1), 1),
    ("Polar TBM", Case("tbm", POLAR, PAPER_LINK, 25, -7, 1), 1),
    ("BTDM", Case("btdm", {}, PAPER_LINK, 25, -7, 1), 2),
]
SPEEDS = [
    Case("btdm", {"sc_iterations": 2}, PAPER_LINK, 25, -7.3, 200),
    Case("tbm", {"sc_iterations": 2}, PAPER_LINK, 25, -4.2, 200),
    Case("tbm", beside.SOFT_TBM, STANDARD_LINK, 300, -11.5, 6),
    Case("btdm", beside.GROUPED_BTDM, STANDARD_LINK, 300, -10.5, 10),
    Case("tbm", POLAR | {"shape": [50, 16]}, STANDARD_LINK, 100, -13, 10),
    Case("btdm", POLAR | {"shape": [20, 16]}, STANDARD_LINK, 100, -12.5, 10),
    Case("pilot", {}, STANDARD_LINK, 100, -13.3, 15),
    Case("pilot", {"receiver": "published"}, STANDARD_LINK, 100, -12, 15),
    Case("fasura", {}, STANDARD_LINK, 100, -13, 15),
    Case("covariance", {"slots": 24}, STANDARD_LINK, 100, -3, 6),
    Case("odma", {}, GAUSSIAN_LINK, 100, 0, 15),
    Case("spread", {}, GAUSSIAN_LINK, 100, 0, 10),
    Case("ccs", {}, GAUSSIAN_LINK, 50, 2.5, 6),
]


def seconds_to_first_frame(checkout: Path, case: Case, processes: int) -> float:
    """Summed over new processes that import, build and decode a frame, with nothing compiled."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("uraBench", "plugins"):
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(checkout / name, Path(folder, name), ignore=ignored)

        def first_frame(index: int) -> float:
            with beside.start_worker(Path(folder), URABENCH_CACHE_DIR=folder) as worker:
                beside.ask(worker, case, SEED, index)
                times = psutil.Process(worker.pid).cpu_times()
                return times.user + times.system

        with ThreadPoolExecutor(processes) as pool:
            return sum(pool.map(first_frame, range(processes)))


def first_frame_rows(other: Path) -> Iterator[list[object]]:
    for name, case, processes in FIRST_FRAMES:
        # One run here on each side of the other's, so that drift hits both alike.
        first, theirs, second = (
            seconds_to_first_frame(checkout, case, processes) for checkout in (HERE, other, HERE)
        )
        ours = (first + second) / 2
        yield [name, processes, theirs, ours, ours / theirs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other checkout")
    parser.add_argument("--only", choices=["first-frame", "speed"], help="print this table alone")
    arguments = parser.parse_args()
    other = arguments.checkout
    if not (other / "plugins" / "urabench_tbm").is_dir():
        parser.error(f"{other} is not a checkout of uraBench")
    if arguments.only != "speed":
        header = ["Scheme", "Processes", "s there", "s here", "Ratio"]
        print_table("To the first frame, with an empty cache", header, first_frame_rows(other))
    if arguments.only != "first-frame":
        header = ["Scheme", "K", "Eb/N0 (dB)", "Frames", "ms there", "ms here", "Speed-up"]
        header += ["PUPE there", "PUPE here", "False alarms there", "False alarms here"]
        print_table("Once compiled", header, beside.rows(other, SPEEDS, SEED))


if __name__ == "__main__":
    main()
