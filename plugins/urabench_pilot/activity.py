"""Whether an index is in use, from evidence on its gains h: precision·h + CN(0, precision)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.pilot_access.cancellation import power
from urabench_pilot.layout import Layout

# Received energy for each bit, over all antennas and relative to the noise, that decoding needs.
DECODABLE_EBN0 = 2.5
# Single precision cannot cancel a signal more deeply than this.
DYNAMIC_RANGE = 1e-8


def noise_floor(samples: NDArray, noise_variance: float) -> float:
    return max(noise_variance, DYNAMIC_RANGE * power(samples), 1e-20)


def prior_log_odds(layout: Layout, samples: NDArray, noise_variance: float) -> float:
    """That an index is in use. The energy of the slot's samples tells how many users it has."""
    users = (power(samples) - noise_variance) * layout.slot_uses / layout.channel_uses
    return math.log(min(max(users, 1) * layout.slots / 2**layout.index_bits, 1))


def least_powers(layout: Layout, levels: NDArray, noise: float, antennas: int) -> NDArray:
    """The least power that is assumed of each index's gains.

    It is the index's level, unless a weaker user could be decoded in this noise too. Equal powers
    thus lose little, and unequal ones are fitted.
    """
    needed = DECODABLE_EBN0 * layout.payload_bits / (antennas * layout.channel_uses)
    return np.minimum(levels, needed * noise)


def fit_gains(energy: Any, precision: float, least: Any, antennas: int) -> tuple[Any, Any]:
    """‖evidence‖² -> the gains' posterior variance, and ln p(evidence | in use)/p(evidence | idle).

    The gains are CN(0, γ), with the likeliest γ from `least` up. Takes numbers or arrays.
    """
    snr = np.maximum(energy / (antennas * precision) - 1, least * precision)
    variance = snr / (1 + snr) / precision
    return variance, variance * energy - antennas * np.log1p(snr)


compiled_fit_gains = kernel(fastmath=True)(fit_gains)


def independent_share(residual: NDArray) -> float:
    """tr(C)²/tr(C²)/N for the antennas' covariance C: 1 in white noise, and 1/N under one user.

    A few strong users make an idle pilot's energy vary as if there were this share of the antennas.
    """
    length, antennas = residual.shape
    covariance = (residual.conj().T @ residual).astype(np.complex128)
    trace = max(float(covariance.trace().real), 1e-30)
    # Sampling alone adds 1/length to tr(C²)/tr(C)².
    return 1 / max(antennas * (power(covariance / trace) * antennas**2 - 1 / length), 1)


def best(scores: NDArray, above: float, most: int) -> NDArray[np.int64]:
    """Where the highest scores are, highest first."""
    rows = np.flatnonzero(scores > above)
    return rows[np.argsort(-scores[rows], kind="stable")[:most]]
