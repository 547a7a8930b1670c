"""What the harness costs: time for each frame, scaling over workers and conditions, and memory."""

import contextlib
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import uraBench
from benchmarks.busy import build
from benchmarks.common import PAPER_LINK, print_table
from urabench_channels import rayleigh

DECODER_SECONDS = 0.02
FRAMES = 1500
OWN_PLUGINS = {
    "scheme": """import types, helper, uraBench
def build(link):
    encode, decode = lambda messages: helper.GAIN - 2 * messages, lambda reception, rng: []
    both = types.SimpleNamespace(encode=encode, decode=decode)
    return uraBench.Scheme(both, both)
""",
    "channel": """import types, helper
def transmit(signals, variance, rng):
    return (helper.GAIN * signals.sum(0) + variance**0.5 * rng.standard_normal(8))[:, None]
def build(link):
    return types.SimpleNamespace(transmit=transmit)
""",
}


def scenario(frames: int, steps: int, link: dict[str, Any]) -> dict[str, Any]:
    return {
        "link": link,
        "channel": {"plugin": "rayleigh"},
        "sweep": {"active_users": 25, "ebn0_db": 0},
        "stop": {"frames": frames},
        "scheme": [{"plugin": f"{Path(__file__).with_name('busy.py')}:build", "steps": steps}],
    }


def timed_run(frames: int, steps: int, workers: int) -> tuple[float, float]:
    """Seconds for the whole run with its start-up, and seconds inside decoders."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        results = uraBench.run(
            scenario(frames, steps, vars(PAPER_LINK)), folder, workers=workers, report=False
        )
        assert results.ok, results.manifest.failures
        return time.perf_counter() - start, frames * float(results.table.decode_seconds[0])


def bare_loop_seconds(steps: int, frames: int = 300) -> float:
    """What a script without the harness spends on a frame besides decoding, with no scoring."""
    scheme, channel = build(PAPER_LINK, steps=steps), rayleigh(PAPER_LINK)
    rng, seconds = np.random.default_rng(0), 0.0
    for _ in range(frames):
        start = time.perf_counter()
        messages = rng.integers(0, 2, (25, PAPER_LINK.payload_bits), dtype=np.uint8)
        samples = channel.transmit(scheme.encoder.encode(messages), 1.0, rng)
        seconds += time.perf_counter() - start
        scheme.decoder.decode(uraBench.Reception(samples, 1.0, 25), rng)
    return seconds / frames


def own_channel_seconds(frames: int = 20_000) -> float:
    """For a tiny frame, where scheme and channel are the user's, each with a helper.py."""
    content = scenario(frames, 0, {"payload_bits": 8, "channel_uses": 8})
    with tempfile.TemporaryDirectory() as folder:
        for role, code in OWN_PLUGINS.items():
            Path(folder, role).mkdir()
            Path(folder, role, "helper.py").write_text("GAIN = 1.0")
            Path(folder, role, "plugin.py").write_text(code)
            content[role] = {"plugin": str(Path(folder, role, "plugin.py"))}
        seconds = []
        for count in (1, frames):
            start, stop = time.perf_counter(), {"stop": {"frames": count}}
            assert uraBench.run(
                content | stop, Path(folder, str(count)), workers=1, report=False
            ).ok
            seconds.append(time.perf_counter() - start)
    return (seconds[1] - seconds[0]) / frames


def peak_megabytes(frames: int) -> float:
    """Of a run and its two workers together."""
    content = scenario(frames, 0, {"payload_bits": 8, "channel_uses": 8})
    with tempfile.TemporaryDirectory() as folder:
        code = f"import uraBench; uraBench.run({content!r}, {folder!r}, workers=2, report=False)"
        peaks: dict[int, int] = {}
        with subprocess.Popen([sys.executable, "-c", code]) as run:
            while run.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    for process in [
                        parent := psutil.Process(run.pid),
                        *parent.children(recursive=True),
                    ]:
                        # A worker's first instant is a copy of its parent.
                        if process is parent or process.cmdline() != parent.cmdline():
                            peaks[process.pid] = max(
                                peaks.get(process.pid, 0), process.memory_info().rss
                            )
                time.sleep(0.02)
    return sum(peaks.values()) / 1e6


def sweep_seconds(conditions: int) -> tuple[float, float]:
    """To plan a sweep of two schemes, and to go from its finished store to its report."""
    content = scenario(20, 0, {"payload_bits": 8, "channel_uses": 8, "antennas": [1, 2, 3, 4]})
    content["sweep"] = {"active_users": range(1, 1 + conditions // 20), "ebn0_db": range(5)}
    content["scheme"][0]["steps"] = [0, 1]
    with tempfile.TemporaryDirectory() as folder:
        uraBench.run(content, folder)
        planning = min(timeit.repeat(lambda: uraBench.load_scenario(content), number=1, repeat=3))
        return planning, timeit.timeit(lambda: uraBench.run(content, folder), number=1)


def main() -> None:
    steps = round(DECODER_SECONDS / min(timeit.repeat(lambda: sum(range(10**6)), number=1)) * 10**6)
    timed_run(1, 0, 1)  # Loads pandas and scipy.
    start_up, _ = timed_run(1, 0, 1)
    one, decoding = timed_run(FRAMES, steps, 1)
    two, decoding_together = timed_run(FRAMES, steps, 2)
    one, two = one - start_up, two - start_up
    bare = decoding + FRAMES * bare_loop_seconds(steps)
    small, large = peak_megabytes(10_000), peak_megabytes(100_000)
    few, many = sweep_seconds(200), sweep_seconds(2000)
    print_table(
        f"{FRAMES} frames of 25 users on the BTDM paper's link",
        ["Measure", "Value"],
        [
            ["Start-up, s (left out below)", start_up],
            ["Decoder, ms a frame", 1e3 * decoding / FRAMES],
            [
                "Time added to a bare loop over encoder, channel and decoder",
                f"{one / bare - 1:.1%}",
            ],
            ["Time added to the decoder alone", f"{one / decoding - 1:.1%}"],
            ["A frame with the user's own scheme and channel, ms", 1e3 * own_channel_seconds()],
            ["Frames a second, two workers over one", one / two],
            ["The same, had the cores kept their speed", one / two * decoding_together / decoding],
            ["Peak MB at 10,000 frames", small],
            ["Peak MB at 100,000 frames", large],
            ["Planning 2000 conditions, over 200", many[0] / few[0]],
            ["Reporting 2000 conditions, over 200", many[1] / few[1]],
        ],
    )


if __name__ == "__main__":
    main()
