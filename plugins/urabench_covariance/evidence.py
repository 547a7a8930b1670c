"""What one slot's fit says about each column."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_covariance.detection import Fit

# A user arrives at one of C levels: the nominal power times 2 to one of these.
OCTAVES = np.arange(-12, 7)
# Before any slot, the nominal power is the best guess, but no level is ruled out.
LEVEL_PRIOR = 0.5 * (OCTAVES == 0) + 0.5 / len(OCTAVES)
# A slot's power strays from its user's level, by each further octave this much less often.
STRAYING = 0.05
# Likelihoods stay within this many nats of the best, so that gains fit single precision.
MAX_LLR = 40.0

# [C, C]: P(a column's power | its user's level), alone, and with another user on it. Then the
# stronger of the two sets the level.
_alone = STRAYING ** np.abs(OCTAVES[:, None] - OCTAVES)
_alone /= _alone.sum(axis=0)
_shared = _alone[:, np.maximum.outer(OCTAVES, OCTAVES) - OCTAVES[0]] @ LEVEL_PRIOR


@dataclass(frozen=True)
class Evidence:
    """
    Attributes:
        shares: [2^J], a column's fitted power over the nominal power of one user.
        gains: [2^J, C], the factor by which the slot raises the probability that a given user of
            each level has sent the column.
    """

    shares: NDArray[np.float64]
    gains: NDArray[np.float32]


def weigh_columns(fit: Fit, power: float, users: float, antennas: int) -> Evidence:
    """Bayes's rule for each column alone, with the other columns' powers as fitted.

    Against none, a power γ has the log-likelihood ratio N·(r·x/(1 + x) − ln(1 + x)), with x = γ·q.
    """
    snrs = np.outer(fit.sensitivities, power * 2.0**OCTAVES)
    llrs = antennas * (fit.ratios[:, None] * snrs / (1 + snrs) - np.log1p(snrs))
    scale = np.maximum(llrs.max(axis=1, keepdims=True), 0)
    unused, by_power = np.exp(-scale), np.exp(np.maximum(llrs - scale, -MAX_LLR))

    used = share_in_use(users, len(llrs))
    with_user = by_power @ ((1 - used) * _alone + used * _shared)
    overall = (1 - used) * unused + used * (by_power @ (_alone @ LEVEL_PRIOR))[:, None]
    return Evidence(fit.powers / power, (with_user / overall).astype(np.float32))


def share_in_use(users: float, choices: int) -> float:
    """The probability that any of the users picks a given one of the choices."""
    return 1 - (1 - 1 / choices) ** users
