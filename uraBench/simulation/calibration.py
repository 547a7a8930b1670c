"""Does a channel have the mean gain and the noise that Eb/N0 assumes?"""

import math
from dataclasses import replace

import numpy as np

from uraBench.contract import Channel
from uraBench.outcome import Finding
from uraBench.simulation.frame import Frame

# Fewer draws suffice where each is large.
_DRAWS = (16, 1000)
_SAMPLES = 1_000_000
_TOLERANCE_DB = 0.2
_STANDARD_ERRORS = 4.5
# Skewed gains, such as those of shadowing, have a mean that few draws understate.
_SKEW_ALLOWANCE = 20


def calibrate(channel: Channel, frame: Frame) -> Finding:
    """Each draw is made twice, for random signals and for silence: the difference is signal."""
    link = frame.link
    size = link.channel_uses * max(link.antennas, frame.users)
    gains, noises = [], []
    for index in range(int(np.clip(_SAMPLES // size, *_DRAWS))):
        draw = replace(frame, index=index)
        signs = draw.rng("messages").choice([-1.0, 1.0], (frame.users, link.channel_uses))
        signals = signs if link.real else signs.astype(complex)
        noise, heard = (draw.transmit(channel, signals * on) for on in (0, 1))
        gains.append(_power(heard.samples - noise.samples) / frame.users)
        noises.append(_power(noise.samples) / noise.noise_variance)
    problems = [
        f"its {what} is {excess}"
        for what, values in (("mean power gain", gains), ("noise", noises))
        if (excess := _excess(np.array(values)))
    ]
    if not problems:
        return Finding("channel", "passed")
    return Finding("channel", "warning", " and ".join(problems) + " what Eb/N0 assumes")


def _power(samples: np.ndarray) -> float:
    return float(np.vdot(samples, samples).real) / samples.size


def _excess(ratios: np.ndarray) -> str:
    """How far their mean is from 1, if it clearly is."""
    mean, error = ratios.mean(), ratios.std(ddof=1) / math.sqrt(len(ratios))
    if mean <= 1e-30:
        return "zero, and not"
    unseen = _SKEW_ALLOWANCE * error**2 / mean if mean < 1 else 0
    decibels = 10 * math.log10(mean)
    if abs(decibels) < _TOLERANCE_DB or abs(mean - 1) < _STANDARD_ERRORS * error + unseen:
        return ""
    return f"{abs(decibels):.1f} dB {'above' if mean > 1 else 'below'}"
