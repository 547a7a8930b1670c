"""Error rates at the operating points that the docs quote, each through the whole harness."""

import tempfile
from collections.abc import Iterator
from typing import Any

import uraBench
from benchmarks.common import SEED, print_table

PAPER = {"payload_bits": 204, "channel_uses": 720, "antennas": 25}
UNKNOWN_K = PAPER | {"known_users": False}
FADING = {"payload_bits": 100, "channel_uses": 3200, "antennas": 50}
GAUSSIAN = {"payload_bits": 128, "channel_uses": 38400, "real": True}
TWO_ROUNDS = {"sc_iterations": 2}
SOFT = {"receiver": "soft"}
POLAR = {"code": "polar"}

# Link, plugin, options, K, Eb/N0, frames.
POINTS: list[tuple[dict[str, Any], str, dict[str, Any], int, float, int]] = [
    (PAPER, "btdm", TWO_ROUNDS, 25, -6.5, 200),
    (PAPER, "btdm", TWO_ROUNDS | {"solver": "gndl"}, 25, -6.5, 200),
    (PAPER, "tbm", TWO_ROUNDS, 25, -3, 200),
    (PAPER, "btdm", SOFT, 25, -9, 200),
    (PAPER, "btdm", SOFT, 25, -10, 200),
    (PAPER, "btdm", POLAR, 25, -10, 200),
    (PAPER, "btdm", {"rank": 3}, 10, 10, 200),
    (UNKNOWN_K, "btdm", {}, 20, -5, 200),
    (UNKNOWN_K, "tbm", {}, 20, -5, 200),
    (UNKNOWN_K, "tbm", SOFT, 20, -5, 200),
    (FADING, "tbm", {"shape": [8, 5, 5, 4, 4]}, 10, 10, 200),
    (FADING | {"antennas": 1}, "tbm", {"shape": [8, 5, 5, 4, 4]}, 10, 30, 200),
    (FADING, "tbm", {}, 100, -7, 100),
    (FADING, "tbm", {}, 300, -6.5, 40),
    (FADING, "fasura", {}, 100, -12.1, 100),
    (FADING, "fasura", {}, 300, -11.4, 100),
    (GAUSSIAN, "ccs-amp", {}, 25, 2.1, 100),
    (GAUSSIAN, "ccs-amp", {}, 100, 2.6, 100),
]


def rows() -> Iterator[list[object]]:
    for link, plugin, options, users, ebn0_db, frames in POINTS:
        scenario = {
            "seed": SEED,
            "link": link,
            "channel": {"plugin": "awgn" if link.get("real") else "rayleigh"},
            "sweep": {"active_users": users, "ebn0_db": ebn0_db},
            "stop": {"frames": frames},
            "scheme": [{"plugin": plugin, **options}],
        }
        with tempfile.TemporaryDirectory() as folder:
            [row] = uraBench.run(scenario, folder, report=False).table.itertuples()
        yield [
            ", ".join([plugin, *(f"{key} = {value}" for key, value in options.items())]),
            f"{link['payload_bits']}, {link['channel_uses']}, {link.get('antennas', 1)}",
            f"{users}{'' if link.get('known_users', True) else ', unknown'}",
            ebn0_db,
            frames,
            f"{row.pupe:.4f} ({row.pupe_low:.4f} to {row.pupe_high:.4f})",
            f"{row.false_alarm_rate:.4f}",
        ]


if __name__ == "__main__":
    header = ["Scheme", "B, n, N", "K", "Eb/N0 (dB)", "Frames", "PUPE", "False alarms"]
    print_table(f"Seed {SEED}, with 95% intervals", header, rows())
