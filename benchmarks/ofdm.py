"""The time of a frame on the OFDM setting, against the same scheme's on the flat channel."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import peak_megabytes, print_table
from benchmarks.timing import SEED
from uraBench import Channel, Frame, Link, Scheme
from urabench_channels import ofdm, rayleigh
from urabench_pilot import build as pilot_polar

FLAT = Link(payload_bits=100, channel_uses=3200, antennas=50)
GRID = Link(payload_bits=100, channel_uses=3200, antennas=50, subcarriers=80)
CHANNEL = ofdm(GRID, timing_offset_us=2, frequency_offset_hz=100)

RANGES: dict[str, Any] = {"max_timing_offset_us": 2, "max_frequency_offset_hz": 100}
BUSY = {"index_bits": 17, "crc_bits": 6}
# K and frames; then Eb/N0 and options, on the flat channel and on the grid. The options are the
# leaderboards', and each Eb/N0 is near the required one, where frames are slowest.
CASES: tuple[tuple[int, int, float, dict[str, Any], float, dict[str, Any]], ...] = (
    (100, 30, -13.35, {}, -13.1, {}),
    (300, 10, -13.1, {}, -12.7, BUSY | {"slots": 5, "pilot_length": 128}),
    (
        800,
        4,
        -12.1,
        BUSY | {"pilot_length": 640, "pilot_share": 0.19, "list_size": 128},
        -11.4,
        BUSY | {"slots": 4, "pilot_length": 160, "pilot_share": 0.21, "list_size": 128},
    ),
)


def seconds(frame: Frame, scheme: Scheme, channel: Channel) -> float:
    """Of the processor, for the decoder alone."""
    reception = frame.receive(scheme, channel)
    start = time.process_time()
    scheme.decoder.decode(reception, frame.rng("decoder"))
    return time.process_time() - start


def channel_seconds(frame: Frame, scheme: Scheme) -> float:
    signals, rng = scheme.encoder.encode(frame.messages()), frame.rng("channel")
    start = time.process_time()
    CHANNEL.transmit(signals, 1.0, rng)
    return time.process_time() - start


def rows() -> Iterator[list[object]]:
    for users, frames, flat_db, flat_options, grid_db, grid_options in CASES:
        plain = pilot_polar(FLAT, **flat_options)
        aware = pilot_polar(GRID, **grid_options, **RANGES)
        times = []
        for index in range(frames):  # In turns, so that drift hits both alike.
            on_flat = Frame(FLAT, users, flat_db, SEED, index, known_users=False)
            on_grid = Frame(GRID, users, grid_db, SEED, index, known_users=False)
            times.append(
                [
                    seconds(on_flat, plain, rayleigh(FLAT)),
                    seconds(on_grid, aware, CHANNEL),
                    channel_seconds(on_grid, aware),
                ]
            )
        flat, grid, channel = np.mean(times, axis=0)
        yield [users, flat, grid, grid / flat, 1e3 * channel, peak_megabytes()]


if __name__ == "__main__":
    header = ["K", "Flat (s)", "OFDM (s)", "Ratio", "The channel (ms)", "Peak MB so far"]
    print_table("Decoding a frame of pilot-polar", header, rows())
