"""What the tests of the receivers that estimate offsets share."""

import numpy as np

from uraBench import Frame

OFFSETS = {"timing_offset_us": 2, "frequency_offset_hz": 100}
RANGES = {"max_timing_offset_us": 2, "max_frequency_offset_hz": 100}


def error_rate(scheme, channel, users, ebn0_db, frames=1):
    frames = (Frame(channel.link, users, ebn0_db, 7, i, known_users=False) for i in range(frames))
    outcomes = [frame.simulate(scheme, channel) for frame in frames]
    return np.mean([outcome.missed + outcome.false_alarms for outcome in outcomes]) / max(users, 1)
