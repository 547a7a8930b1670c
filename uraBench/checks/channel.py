"""The checks of a channel: does it draw anew in each frame, with the power that Eb/N0 assumes?"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uraBench.checks.subject import Subject, alike
from uraBench.contract import Samples

# Fewer draws suffice where each is large.
_DRAWS = (16, 1000)
_SAMPLES = 1_000_000
_TOLERANCE_DB = 0.2
_STANDARD_ERRORS = 4.5
# Skewed gains, such as those of shadowing, have a mean that few draws understate.
_SKEW_ALLOWANCE = 20


class _Draw(NamedTuple):
    """Powers are relative to those that Eb/N0 assumes."""

    gain: float
    noise: float
    noise_hash: int


def new_draws(subject: Subject) -> str | None:
    draws, advice = _draws(subject), "draw from the `rng` argument, and seed no generator yourself"
    noises = [draw.noise_hash for draw in draws if draw.noise]
    if len(set(noises)) < len(noises) and len(np.unique(_responses(subject, 0)[0])) > 4:
        return f"it repeats its noise in different frames, so the intervals are wrong; {advice}"
    (noise, signal), (noise_again, signal_again) = (_responses(subject, 0) for _ in range(2))
    if not (alike(noise, noise_again) and alike(signal, signal_again)):
        return f"it gives other samples when a frame is repeated; {advice}"
    # Gains that are fixed and real are a choice, such as unequal powers. Fixed phases are a slip.
    if alike(signal, _responses(subject, 1, signs_of=0)[1]) and not alike(signal, signal.real):
        return f"its gains are the same in every frame, so no result averages over fading; {advice}"
    return None


def power(subject: Subject) -> str | None:
    gains, noises, _ = np.array(_draws(subject), float).T
    problems = [
        f"its {what} is {excess}"
        for what, ratios in (("mean power gain", gains), ("noise", noises))
        if (excess := _excess(ratios))
    ]
    return " and ".join(problems) + " what Eb/N0 assumes" if problems else None


@lru_cache(maxsize=1)
def _draws(subject: Subject) -> list[_Draw]:
    link, users, draws = subject.typical.link, subject.loads[0], []
    variance = link.noise_variance(subject.typical.ebn0_db)
    for index in range(
        int(np.clip(_SAMPLES // (link.channel_uses * max(link.antennas, users)), *_DRAWS))
    ):
        noise, signal = _responses(subject, index)
        draws.append(
            _Draw(
                _power(signal) * len(signal) / link.channel_uses / users,
                _power(noise) / variance,
                hash(noise.tobytes()),
            )
        )
    return draws


def _responses(
    subject: Subject, index: int, signs_of: int | None = None
) -> tuple[Samples, Samples]:
    """A frame's noise, and what it makes of random signs: it is drawn without and with them."""
    link, users = subject.typical.link, subject.loads[0]
    rng = subject.frame(users, index=index if signs_of is None else signs_of).rng("messages")
    signals = rng.choice([-1.0, 1.0], (users, link.channel_uses)).astype(
        float if link.real else complex
    )
    subject.on_step("frame")
    frame = subject.frame(users, index=index)
    receptions = (frame.transmit(subject.channel, signals * on) for on in (0, 1))
    noise, heard = (np.concatenate([each.samples, each.tail]) for each in receptions)
    return noise, heard - noise


def _power(samples: Samples) -> float:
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
