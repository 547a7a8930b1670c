"""Theorem 1 of Polyanskiy, "A perspective on massive random-access" (ISIT 2017).

With a Gaussian codebook of power P′ below the budget P, n real uses and unit noise,

    PUPE ≤ Σ_t (t/K)·p_t + p_0,   p_0 = C(K, 2)/2^B + K·P(χ²_n > n·P/P′),

where p_t bounds the probability that exactly t messages are missed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri, gammaln, logsumexp

from uraBench import Link

# The sum has K terms. Above this many it takes too long, and the bound says nothing.
MAX_USERS = 5000
SEARCH_RANGE_DB = (-30.0, 100.0)
TOLERANCE_DB = 1e-3
# The search for (ρ, ρ1) halves a grid of 5 × 5 around the best point so many times.
ZOOMS = 9
# A term this far below the largest (natural logarithm) needs no tighter exponent.
NEGLIGIBLE = 15.0


def gallager_ebn0_db(link: Link, users: int, target: float) -> float:
    """The Eb/N0 at which Σ_t (t/K)·p_t equals the target."""
    return GallagerTerm(link, users).solve(target)


def required_ebn0_db(link: Link, users: int, target: float) -> float:
    """The least Eb/N0, over P′, at which the whole bound meets the target."""
    term = GallagerTerm(link, users)
    allowed = target - math.ldexp(math.comb(users, 2), -int(link.payload_bits))
    least_db = term.solve(allowed) if allowed > 0 else math.inf
    if not math.isfinite(least_db):
        return least_db

    def budget_db(log_step: float) -> float:
        codebook_db = least_db + TOLERANCE_DB + math.exp(log_step)
        over_budget = max(allowed - math.exp(term.log_value(codebook_db)), 0) / users
        return codebook_db + 10 * math.log10(max(chdtri(term.uses, over_budget) / term.uses, 1))

    # Any P′ gives a valid bound, so a coarse search errs on the safe side.
    steps = (math.log(TOLERANCE_DB), math.log(10))
    return float(minimize_scalar(budget_db, bounds=steps, options={"xatol": 0.1}).fun)


@dataclass(frozen=True)
class GallagerTerm:
    link: Link
    users: int

    @property
    def uses(self) -> int:
        """Real dimensions."""
        return self.link.channel_uses * (1 if self.link.real else 2)

    def solve(self, target: float) -> float:
        def excess(ebn0_db: float) -> float:
            return self.log_value(ebn0_db) - math.log(target)

        low, high = (end - 10 * math.log10(self.link.antennas) for end in SEARCH_RANGE_DB)
        if self.users > MAX_USERS or excess(high) > 0:
            return math.inf
        return low if excess(low) <= 0 else float(brentq(excess, low, high, xtol=TOLERANCE_DB))

    def log_value(self, ebn0_db: float) -> float:
        """ln Σ_t (t/K)·p_t, where ln p_t is the least, over 0 ≤ ρ, ρ1 ≤ 1, of

        ρ·ρ1·ln(2^(B·t)/t!) + ρ1·ln C(K, t) − n·E0(ρ, ρ1).
        """
        missed = np.arange(1, self.users + 1)
        # All antennas hear the same sum, so their mean loses nothing.
        powers = missed * self.link.antennas / self.link.noise_variance(ebn0_db)
        wrong_sets = missed * self.link.payload_bits * math.log(2) - gammaln(missed + 1)
        missed_sets = gammaln(self.users + 1) - gammaln(missed + 1) - gammaln(missed[::-1])
        log_shares = np.log(missed / self.users)

        log_terms = log_shares.copy()
        centres = np.full((2, self.users), 0.5)
        offsets = np.mgrid[-2:3, -2:3].reshape(2, 1, -1) / 4
        for zoom in range(ZOOMS):
            t = np.flatnonzero(log_terms > log_terms.max() - NEGLIGIBLE)
            rho, rho1 = grid = (centres[:, t, None] + offsets / 2**zoom).clip(0, 1)
            values = rho1 * (rho * wrong_sets[t, None] + missed_sets[t, None])
            values -= self.uses * gallager_function(rho, rho1, powers[t, None])
            centres[:, t] = grid[:, np.arange(len(t)), values.argmin(axis=1)]
            log_terms[t] = log_shares[t] + values.min(axis=1)
        return float(logsumexp(log_terms))


def gallager_function(rho: NDArray, rho1: NDArray, power: NDArray) -> NDArray:
    """The theorem's E0(ρ, ρ1), in its letters; `power` is P′·t."""
    d = (power - 1) ** 2 + 4 * power * (1 + rho * rho1) / (1 + rho)
    lam = (power - 1 + np.sqrt(d)) / (4 * (1 + rho * rho1) * power)
    mu = rho * lam / (1 + 2 * power * lam)
    a = (rho * np.log1p(2 * power * lam) + np.log1p(2 * power * mu)) / 2
    b = rho * lam - mu / (1 + 2 * power * mu)
    return rho1 * a + np.log1p(-2 * b * rho1) / 2
