"""The joint estimate of all users of a slot, which lasts from the first round to the last.

The model is Y = Sᵀ·H + noise. Row k of S is a pilot and sparse QPSK symbols, which are known once
the user is decoded, times the phase ramps of the user's delay and carrier offset, if any.
The equations are those of bilinear AMP (Parker, Schniter and Cevher, 2014).
Its residual Z shows any user that is not subtracted as if in white noise, so one residual serves
to refine the candidates, to look for new ones, and to test a decoded word.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.pilot_access.cancellation import power
from urabench_pilot import activity
from urabench_pilot.candidates import Candidates
from urabench_pilot.codebook import Codebook, Indices
from urabench_pilot.offsets import OffsetEstimator
from urabench_pilot.rows import padded
from urabench_pilot.sweep import MIN_LOG_ODDS, Beliefs, Evidence, examine, sweep

# Log odds of being in use that an index needs to be examined, and then to stay so.
SCREENING_LOG_ODDS = -7.0
SCREENING_PASSES = 4
MOST_SCREENED = 1000
# Prior log odds that no score makes up for.
NEVER = -1e30
# The cautious test of a word trusts no LLR beyond this, and is charged these nats for each bit.
CAUTIOUS_LLR = 4.0
BIT_PENALTY = 0.08
# An element's measured power overrules the predicted one beyond this many standard deviations.
OUTLIER_DEVIATIONS = 3.5


class JointEstimate:
    """Pilot and data samples are each divided by their amplitude, which leaves unit modulus.

    Attributes:
        candidates: Decoded users too, as their gains go on improving.
        noise: The white noise in which a codeword would be as clear as it is in the residual.
    """

    def __init__(
        self,
        codebook: Codebook,
        slot: int,
        samples: NDArray,
        noise_variance: float,
        offsets: OffsetEstimator | None,
    ) -> None:
        layout = self._layout = codebook.layout
        self._codebook, self._slot, self._antennas = codebook, slot, samples.shape[1]
        self._offsets = offsets
        self._floor = activity.noise_floor(samples, noise_variance)
        self._log_odds = activity.prior_log_odds(layout, samples, noise_variance)

        self._pilot_samples = samples[: layout.pilot_length] / layout.pilot_power**0.5
        self._pilot_residual = self._pilot_samples.copy()
        self._residual = padded(samples[layout.pilot_length :] / layout.symbol_power**0.5)
        self._onsager = np.zeros_like(self._residual)
        self._measure_noise(np.zeros(layout.data_uses))
        self.candidates = self._unknown(np.zeros(0, dtype=np.int64))

    def refine(self) -> None:
        """One pass over all candidates."""
        candidates, beliefs = self.candidates, self.candidates.beliefs
        seen = self._evidence(candidates)
        if self._offsets:
            self._offsets.refine(candidates, seen, self._pilot_residual, self._pilot_noise)
        following, rest = sweep(beliefs, seen, self._log_odds)

        # The Onsager terms give back the share of each residual that the estimates took from it.
        share = np.minimum(following * self._precisions, 1).astype(np.float32)
        onsager = share[:, None] * self._residual
        self._residual -= self._onsager
        self._residual += onsager
        self._onsager = onsager

        powers = np.vecdot(beliefs.gains, beliefs.gains).real / self._antennas
        absorbed = beliefs.weights @ (beliefs.variances + (1 - beliefs.weights) * powers)
        self._pilot_residual *= min(float(absorbed) / self._pilot_noise, 1)
        self._pilot_residual += (
            self._pilot_samples - candidates.pilots.T @ candidates.subtracted_gains()
        )
        self._measure_noise(following + rest)

    def detect(self) -> None:
        """Drop the idle candidates, and add the indices that the residual speaks for."""
        kept = self.candidates[self.candidates.beliefs.weights > 0]
        indices = self._codebook.indices(self._slot)
        if self._offsets:
            energies, grid_points = self._offsets.search(self._pilot_residual)
        else:
            energies = self._codebook.pilot_energies(self._pilot_residual, self._slot)
        energies *= self._pilot_precision / self._pilot_noise
        _, scores = activity.fit_gains(
            energies, self._pilot_precision, self._least_powers(indices), self._antennas
        )
        # A decoded index stays eligible, as two users may have picked it.
        scores[kept.indices[~kept.beliefs.is_decoded] // self._layout.slots] = -np.inf
        # Under a few strong users, idle pilots score high, and would go on to claim their symbols.
        trust = activity.independent_share(self._pilot_residual)
        # A search over offsets lets more idle indices through. On the OFDM leaderboard, screening
        # more of them than the slot has uses found no more users, and took a third longer.
        most = min(MOST_SCREENED, self._layout.slot_uses) if self._offsets else MOST_SCREENED
        rows = activity.best(scores, SCREENING_LOG_ODDS - self._log_odds / trust, most)
        new = self._unknown(indices[rows])
        if self._offsets:
            self._offsets.start(new, grid_points[rows])
        self.candidates = kept + self._screen(new)

    def drop(self, is_dropped: NDArray[np.bool_]) -> None:
        """Give these open candidates' estimates back to the residual, and forget them."""
        leaving = self.candidates[is_dropped]
        sweep(leaving.beliefs, self._evidence(leaving), NEVER)
        self.candidates = self.candidates[~is_dropped]
        self.refine()

    def channel_llrs(self, rows: NDArray) -> NDArray[np.float32]:
        """What the samples say of these rows' bits, even if they are decoded."""
        copies = self.candidates[rows]
        copies.beliefs.is_decoded[:] = False
        examine(copies.beliefs, self._evidence(copies))
        return copies.beliefs.llrs

    def word_log_odds(self, rows: NDArray, symbols: NDArray[np.complex64]) -> NDArray[np.float64]:
        """That each of these candidates sent these symbols, and neither another word nor nothing.

        The word's likelihood, with gains estimated from all of it, is set against the mean
        likelihood of random symbols, which stands for each of the other words (Forney, 1968).
        """
        any_word, this_word = self.candidates[rows], self.candidates[rows]
        this_word.fix(np.arange(len(rows)), symbols)
        seen = self._evidence(any_word)
        examine(any_word.beliefs, seen)
        examine(this_word.beliefs, seen)
        rivals = np.logaddexp(any_word.beliefs.scores, -self._log_odds)
        ratios = np.maximum(
            this_word.beliefs.scores - rivals, _cautious_ratios(any_word.beliefs.llrs, symbols)
        )
        return ratios - self._layout.data_bits * np.log(2)

    def _unknown(self, indices: Indices) -> Candidates:
        return Candidates.unknown(self._codebook, indices, self._antennas, bool(self._offsets))

    def _screen(self, new: Candidates) -> Candidates:
        """A weak pilot lets many idle indices through. Passes over their data weed them out."""
        seen, rows, beliefs = self._evidence(new), np.arange(len(new.indices)), new.beliefs
        energies = np.vecdot(seen.pilots, seen.pilots).real
        variances, _ = activity.fit_gains(
            energies, seen.pilot_precision, seen.least_powers, self._antennas
        )
        beliefs.gains[:] = variances[:, None] * seen.pilots
        examine(beliefs, seen)
        for _ in range(SCREENING_PASSES - 1):
            before = beliefs.scores.copy()
            examine(beliefs, seen)
            # A score climbs to its limit, so it is granted its last rise once more.
            forecasts = beliefs.scores + np.maximum(beliefs.scores - before, 0) + self._log_odds
            alive = activity.best(forecasts, SCREENING_LOG_ODDS, len(rows))
            rows, beliefs = rows[alive], Beliefs._make(values[alive] for values in beliefs)
            seen = seen._replace(pilots=seen.pilots[alive], least_powers=seen.least_powers[alive])
        # The best goes first: where elements overlap, the first in a sweep takes a user's symbols.
        admitted = activity.best(beliefs.scores + self._log_odds, MIN_LOG_ODDS, len(rows))
        return replace(new[rows], beliefs=beliefs)[admitted]

    def _measure_noise(self, variances: NDArray) -> None:
        """τ is the variance of the estimates at each element, plus one level that fits the rest."""
        layout = self._layout
        self._pilot_noise = max(power(self._pilot_residual), self._floor / layout.pilot_power)
        self._pilot_precision = layout.pilot_length / self._pilot_noise
        measured = np.vecdot(self._residual, self._residual) / self._antennas
        level = max(measured.mean() - variances.mean(), self._floor / layout.symbol_power)
        noises = np.maximum(
            level + variances, measured / (1 + OUTLIER_DEVIATIONS / self._antennas**0.5)
        )
        self._precisions = (1 / noises).astype(np.float32)
        precision = self._pilot_precision + layout.symbols * float(self._precisions.mean())
        self.noise = layout.channel_uses / precision

    def _least_powers(self, indices: Indices) -> NDArray:
        levels = self._codebook.levels[indices]
        return activity.least_powers(self._layout, levels, self.noise, self._antennas)

    def _evidence(self, candidates: Candidates) -> Evidence:
        pilots = (candidates.pilots @ self._pilot_residual.conj()).conj() / self._pilot_noise
        pilots += self._pilot_precision * candidates.subtracted_gains()
        least = self._least_powers(candidates.indices)
        return Evidence(pilots, self._pilot_precision, self._residual, self._precisions, least)


def _cautious_ratios(llrs: NDArray, symbols: NDArray[np.complex64]) -> NDArray[np.float64]:
    """ln P(word)/P(a random word), from clipped LLRs [M, code_length].

    Where users share a direction or an index, some LLRs are large and wrong, and the model would
    reject the right word. A random word rarely passes this test, whatever the LLRs are worth.
    """
    agreements = llrs.clip(-CAUTIOUS_LLR, CAUTIOUS_LLR) * np.sign(symbols.view(np.float32))
    return (np.log(2) - BIT_PENALTY - np.log1p(np.exp(-agreements))).sum(axis=1)
