"""What the bridge to MATLAB or Octave adds to a frame."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.common import PAPER_LINK, SEED, print_table
from uraBench import Frame, Scheme
from uraBench.condition import EBN0, USERS, Condition
from uraBench.loading.builder import Builder
from uraBench.matlab.engine import close_engines
from uraBench.outcome import Point
from uraBench.planning import make_plan
from urabench_channels import rayleigh

ACTIVE_USERS = 25
FRAMES = 300

# Both only hand back full-sized arrays, so that the difference is the bridge.
IDLE = {
    "idle.m": """function scheme = idle(link, options)
  signals = complex(ones(25, link.channel_uses), 1) / 2;
  listed = zeros(25, link.payload_bits);
  scheme.encode = @(messages) signals;
  scheme.decode = @(reception) listed;
end
""",
    "idle.py": """from types import SimpleNamespace
import numpy as np
from uraBench import Scheme

def build(link):
    signals = np.full((25, link.channel_uses), 0.5 + 0.5j)
    listed = np.zeros((25, link.payload_bits))
    both = SimpleNamespace(encode=lambda messages: signals, decode=lambda reception, rng: listed)
    return Scheme(both, both)
""",
}


def cpu_seconds() -> float:
    """Of this process and the engine."""
    children = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in children)


def milliseconds(scheme: Scheme) -> Any:
    """A frame's CPU time, its median and least time, and the least and the first decoding time."""
    channel, rows, cpu = rayleigh(PAPER_LINK), [], cpu_seconds()
    for index in range(FRAMES):
        start = time.perf_counter()
        outcome, _ = Frame(PAPER_LINK, ACTIVE_USERS, 0, SEED, index).score(scheme, channel)
        rows.append((time.perf_counter() - start, outcome.decode_seconds))
    whole, decoding = np.transpose(rows)
    cpu = (cpu_seconds() - cpu) / FRAMES
    return 1e3 * np.array([cpu, np.median(whole), whole.min(), decoding.min(), decoding[0]])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, code in IDLE.items():
            Path(folder, name).write_text(code, "utf-8")
        point = {USERS: ACTIVE_USERS, EBN0: 0}
        schemes = [{"name": name, "plugin": str(Path(folder, name))} for name in IDLE]
        tables = {"link": vars(PAPER_LINK), "channel": {"plugin": "rayleigh"}, "sweep": point}
        plan = make_plan(tables | {"stop": {"frames": FRAMES}, "scheme": schemes})
        setups = (plan.setup(Point(name, Condition(point))) for name in IDLE)
        bridged, plain = (milliseconds(Builder(plan.snapshot).scheme(each)) for each in setups)
        close_engines()
    measures = ["CPU time", "Median", "Least", "Decoding, least", "Decoding, first frame"]
    print_table(
        f"Milliseconds for a frame of 720 × 25 with {ACTIVE_USERS} users, over {FRAMES} frames",
        ["Measure", ".m", "Python", "Added"],
        zip(measures, bridged, plain, bridged - plain, strict=True),
    )


if __name__ == "__main__":
    main()
