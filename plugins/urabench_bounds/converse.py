"""Converses: the least Eb/N0 at which a list can hold the users' messages.

There are M = 2^B messages, K users who pick theirs independently, and a list L of at most K.

From PUPE to one user. PUPE counts distinct messages, of which there are at most K, so it is at
least the share of users who are missed and share their message with nobody. At a PUPE of ε, the
mean over users of P(W_k ∉ L) is therefore at most

    e = ε + 1 − (1 − 1/M)^(K − 1).

Longer lists. Thinning a list of ℓ > K to K at random loses each entry with probability 1 − K/ℓ,
which is at most its false-alarm rate. So all that follows also holds, with a list of any length,
for ε = PUPE + false-alarm rate.

One user against silence. Give the receiver all that the other users add to the samples. Had user
k been silent, L would not depend on W_k, and would hold it with probability at most α = K/M. So
"is w in L?" is a test of codeword w against silence, with a mean size of at most α and a mean
power of at least 1 − e. The best power (Neyman and Pearson) is concave in the size and grows with
the energy, so the best test of size α for a codeword with the whole budget must reach 1 − e.
It is not concave in the energy: with a budget on average, a code can leave some messages silent,
give their energy to the rest, and beat such a bound.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, gammaincinv, gammaln, ndtri, ndtri_exp
from scipy.stats import nct

from uraBench import Link

# (link, K, e) -> Eb/N0 in dB, for an e that guessing does not reach.
Converse = Callable[[Link, int, float], float]


def required_ebn0_db(
    link: Link, converses: tuple[Converse, ...], users: int, target: float
) -> float:
    """The largest of the converses at a PUPE of `target`; −inf where guessing might meet it."""
    misses = target - math.expm1((users - 1) * math.log1p(-(2.0**-link.payload_bits)))
    log_size = _log_size(link, users)
    if log_size >= 0 or misses >= -math.expm1(log_size):
        return -math.inf
    return float(max(converse(link, users, misses) for converse in converses))


def gaussian_list(link: Link, users: int, misses: float) -> float:
    """One user against silence in Gaussian noise, real or complex.

    Over N antennas a codeword is d = √(2·B·N·Eb/N0) noise deviations away from silence, so
    e ≥ Q(d − Q⁻¹(α)).
    """
    return _from_distance(link, -ndtri_exp(_log_size(link, users)) - ndtri(misses))


def gaussian_sum(link: Link, users: int, misses: float) -> float:
    """Fano's inequality for lists, on the sum of K users in Gaussian noise.

    The event W_k ∈ L has the probability 1 − e_k, and at most α if W_k and L were independent. By
    data processing, I(W_k; Y) ≥ D(1 − e_k ‖ α), the divergence of two coins. That is convex and
    falls with e_k, and the messages are independent, so

        I(W_1, …, W_K; Y) ≥ Σ_k I(W_k; Y) ≥ K·D(1 − e ‖ α) ≈ K·((1 − e)·(B − log₂K) − h(e)) bits.

    The variances of independent signals add, whatever their means, and the antennas' mean is a
    sufficient statistic. With m real dimensions, n or 2n, and even for a budget on average,

        I(W_1, …, W_K; Y) ≤ (m/2)·log(1 + 2·K·B·N·(Eb/N0)/m).
    """
    log_size = _log_size(link, users)
    cross_entropy = -(1 - misses) * log_size - misses * math.log1p(-math.exp(log_size))
    divergence = cross_entropy - entr(misses) - entr(1 - misses)
    dimensions = link.channel_uses * (1 if link.real else 2)
    exponent = 2 * users * divergence / dimensions
    # The SNR is e^x − 1 = e^x·(1 − e^−x), whose first factor may overflow.
    rest = -math.expm1(-exponent) * dimensions / (2 * users * link.payload_bits * link.antennas)
    return 10 * exponent / math.log(10) + _decibels(rest)


def coherent_list(link: Link, users: int, misses: float) -> float:
    """One user against silence in Rayleigh fading, with the gains h known.

    e ≥ E Q(√(2·B·Eb/N0·‖h‖²) − Q⁻¹(α)), where 2‖h‖² is χ² with 2N degrees of freedom. That is the
    tail of a noncentral t distribution at √(2·B·N·Eb/N0).
    """
    threshold = -ndtri_exp(_log_size(link, users))
    return _from_distance(link, nct.isf(misses, 2 * link.antennas, threshold))


def noncoherent_list(link: Link, users: int, misses: float) -> float:
    """One user against silence in Rayleigh fading, with the user's gains unknown.

    The likelihood ratio grows with the energy along the codeword, summed over antennas. In units
    of σ² that is G ~ Gamma(N) in silence, and (1 + B·Eb/N0)·G otherwise. So with P(G > t) = α,
    e ≥ P((1 + B·Eb/N0)·G < t).
    """
    threshold = _gamma_threshold(link.antennas, _log_size(link, users))
    return _decibels((threshold / gammaincinv(link.antennas, misses) - 1) / link.payload_bits)


def _gamma_threshold(shape: int, log_tail: float) -> float:
    """The t with ln P(Gamma(shape) > t) = log_tail. In logarithms, since 2^−B may underflow."""
    counts = np.arange(shape)
    log_factorials = gammaln(counts + 1)

    def excess(t: float) -> float:  # The tail is P(Poisson(t) < shape).
        return np.logaddexp.reduce(counts * math.log(t) - log_factorials) - t - log_tail

    # The tail is at least e^−t, and by Chernoff's bound at most 2^shape·e^(−t/2).
    return brentq(excess, -log_tail / 2, 2 * (shape - log_tail))


def _log_size(link: Link, users: int) -> float:
    """ln α."""
    return math.log(users) - link.payload_bits * math.log(2)


def _from_distance(link: Link, distance: float) -> float:
    return _decibels(max(distance, 0) ** 2 / (2 * link.payload_bits * link.antennas))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
