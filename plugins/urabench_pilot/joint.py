"""The joint estimate of all users of a slot, which lasts from the first round to the last.

The model is Y = Sᵀ·H + noise. Row k of S is a pilot and sparse QPSK symbols, which are known once
the user is decoded. The equations are those of bilinear AMP (Parker, Schniter and Cevher, 2014).
Its residual Z shows any user that is not subtracted as if in white noise, so one residual serves
to refine the candidates, to look for new ones, and to test a decoded word.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.pilot_access.cancellation import power
from urabench_pilot import activity
from urabench_pilot.codebook import Codebook, Indices
from urabench_pilot.rows import padded
from urabench_pilot.sweep import Beliefs, Evidence, examine, sweep

# An index is examined if its pilot alone gives it these log odds, and after each pass the next.
SCREENING_LOG_ODDS = (-7.0, -21.0, -9.0, -4.0)
MOST_SCREENED = 1000
# A place's measured power overrules the predicted one beyond this many standard deviations.
SURPRISE = 3.5
SURE_LLR = 100


@dataclass(frozen=True)
class Candidates:
    """Indices [M], their pilots [M, pilot_length], and what is known of them."""

    indices: Indices
    pilots: NDArray[np.complex64]
    beliefs: Beliefs

    def __getitem__(self, rows: NDArray) -> "Candidates":
        beliefs = Beliefs(*(values[rows] for values in self.beliefs))
        return Candidates(self.indices[rows], self.pilots[rows], beliefs)

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(
            np.concatenate([self.indices, other.indices]),
            np.concatenate([self.pilots, other.pilots]),
            Beliefs(*map(np.concatenate, zip(self.beliefs, other.beliefs, strict=True))),
        )

    def fix(self, rows: NDArray, symbols: NDArray[np.complex64]) -> None:
        """Take these rows as decoded, from the next pass on."""
        self.beliefs.is_decoded[rows] = True
        self.beliefs.llrs[rows] = SURE_LLR * symbols.view(np.float32)


class JointEstimate:
    """Both parts of the samples are divided by their amplitude, so that signals have unit modulus."""

    def __init__(
        self, codebook: Codebook, slot: int, samples: NDArray, noise_variance: float
    ) -> None:
        layout = self._layout = codebook.layout
        self._codebook, self._slot, self._antennas = codebook, slot, samples.shape[1]
        self._floor = activity.noise_floor(samples, noise_variance)
        self._log_odds = activity.prior_log_odds(layout, samples, noise_variance)

        self._pilot_samples = samples[: layout.pilot_length] / layout.pilot_power**0.5
        self._pilot_residual = self._pilot_samples.copy()
        self._residual = padded(samples[layout.pilot_length :] / layout.symbol_power**0.5)
        self._onsager = np.zeros_like(self._residual)
        self._measure_noise(np.zeros(layout.data_uses))
        self.candidates = self._fresh(np.zeros(0, dtype=np.int64))

    def refine(self) -> None:
        """One pass over all candidates."""
        candidates, beliefs = self.candidates, self.candidates.beliefs
        following, rest = sweep(beliefs, self._evidence(candidates), self._log_odds)

        # The Onsager terms give back the share of each residual that the estimates took from it.
        share = np.minimum(following * self._precisions, 1).astype(np.float32)
        onsager = share[:, None] * self._residual
        self._residual -= self._onsager
        self._residual += onsager
        self._onsager = onsager

        powers = np.vecdot(beliefs.gains, beliefs.gains).real / self._antennas
        absorbed = beliefs.weights @ (beliefs.variances + (1 - beliefs.weights) * powers)
        self._pilot_residual *= min(float(absorbed) / self._pilot_noise, 1)
        self._pilot_residual += self._pilot_samples - candidates.pilots.T @ _subtracted(beliefs)
        self._measure_noise(following + rest)

    def recruit(self) -> None:
        """Drop the idle candidates, and add the indices that the residual speaks for.

        The pilots give a long list. Passes over the data, which cost little, then shorten it.
        """
        kept = self.candidates[self.candidates.beliefs.weights > 0]
        indices = self._codebook.indices(self._slot)
        energies = self._codebook.pilot_energies(self._pilot_residual, self._slot)
        energies *= self._pilot_precision / self._pilot_noise
        _, scores = activity.fit_gains(
            energies, self._pilot_precision, self._least_powers(indices), self._antennas
        )
        # A decoded index stays eligible, as two users may have picked it.
        scores[kept.indices[~kept.beliefs.is_decoded] // self._layout.slots] = -np.inf
        first, *later = (odds - self._log_odds for odds in SCREENING_LOG_ODDS)
        new = self._fresh(indices[activity.best(scores, first, MOST_SCREENED)])

        seen, rows, beliefs = self._evidence(new), np.arange(len(new.indices)), new.beliefs
        variances, _ = activity.fit_gains(
            np.vecdot(seen.pilots, seen.pilots).real,
            seen.pilot_precision,
            seen.least_powers,
            self._antennas,
        )
        beliefs.gains[:] = variances[:, None] * seen.pilots
        for least_score in later:
            examine(beliefs, seen._replace(pilots=seen.pilots[rows], least_powers=seen.least_powers[rows]))
            alive = activity.best(beliefs.scores, least_score, len(rows))
            rows, beliefs = rows[alive], Beliefs(*(values[alive] for values in beliefs))
        self.candidates = kept + Candidates(new.indices[rows], new.pilots[rows], beliefs)

    def open_users(self) -> float:
        """How many users are expected among the candidates that are not decoded."""
        beliefs = self.candidates.beliefs
        return float(beliefs.weights[~beliefs.is_decoded].sum())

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
        return this_word.beliefs.scores - self._layout.data_bits * np.log(2) - rivals

    def _measure_noise(self, variances: NDArray) -> None:
        """τ is the variance of the estimates at each place, plus one level that fits the rest."""
        layout = self._layout
        self._pilot_noise = max(power(self._pilot_residual), self._floor / layout.pilot_power)
        self._pilot_precision = layout.pilot_length / self._pilot_noise
        measured = np.vecdot(self._residual, self._residual) / self._antennas
        level = max(measured.mean() - variances.mean(), self._floor / layout.symbol_power)
        noises = np.maximum(level + variances, measured / (1 + SURPRISE / self._antennas**0.5))
        self._precisions = (1 / noises).astype(np.float32)
        precision = self._pilot_precision + layout.symbols * float(self._precisions.mean())
        self.noise = layout.channel_uses / precision

    def _least_powers(self, indices: Indices) -> NDArray:
        levels = self._codebook.levels[indices]
        return activity.least_powers(self._layout, levels, self.noise, self._antennas)

    def _evidence(self, candidates: Candidates) -> Evidence:
        pilots = (candidates.pilots @ self._pilot_residual.conj()).conj() / self._pilot_noise
        pilots += self._pilot_precision * _subtracted(candidates.beliefs)
        least = self._least_powers(candidates.indices)
        return Evidence(pilots, self._pilot_precision, self._residual, self._precisions, least)

    def _fresh(self, indices: Indices) -> Candidates:
        count, layout = len(indices), self._layout
        beliefs = Beliefs(
            self._codebook.places(indices),
            np.zeros(count, dtype=bool),
            np.zeros((count, layout.code_length), dtype=np.float32),
            np.zeros((count, layout.symbols), dtype=np.complex64),
            np.zeros((count, self._antennas), dtype=np.complex64),
            *np.zeros((4, count)),
        )
        return Candidates(indices, self._codebook.pilots(indices), beliefs)


def _subtracted(beliefs: Beliefs) -> NDArray[np.complex64]:
    return beliefs.weights.astype(np.float32)[:, None] * beliefs.gains
