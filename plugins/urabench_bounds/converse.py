"""The least Eb/N0 at which one user can be listed over quasi-static Rayleigh fading.

Given gains h, a codeword of energy n is √(2·B·Eb/N0·‖h‖²) noise deviations away from silence.
In silence, a list of K holds a uniform message with probability at most K/2^B, so by the
Neyman-Pearson lemma

    P(miss) ≥ E Q(√(2·B·Eb/N0·‖h‖²) − Q⁻¹(K/2^B)),   2‖h‖² ~ χ² with 2N degrees of freedom,

which is the tail of a noncentral t distribution at √(2·B·N·Eb/N0).
"""

import math

from scipy.special import ndtri_exp
from scipy.stats import nct

from uraBench import Link


def required_ebn0_db(link: Link, users: int, target: float) -> float:
    bits, antennas = link.payload_bits, link.antennas
    log_list_share = math.log(users) - bits * math.log(2)
    # PUPE counts distinct messages, so a miss may go uncounted when another user shares it.
    misses = target - math.expm1((users - 1) * math.log1p(-(2.0**-bits)))
    if log_list_share >= 0 or misses >= -math.expm1(log_list_share):  # Guessing is enough.
        return -math.inf
    distance = nct.isf(misses, 2 * antennas, -ndtri_exp(log_list_share))
    return 10 * math.log10(distance**2 / (2 * bits * antennas)) if distance > 0 else -math.inf
