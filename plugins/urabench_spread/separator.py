"""Finds the active sequences of one frame by their covariance, and filters each by LMMSE.

A column of the residual [spreading, code_length] is taken as N(0, Σ), with
Σ = (σ² + background)·I + Σ count·a²·c·cᵀ over the candidates' sequences c. The background stands
for users that are not candidates yet.
"""

from itertools import chain, cycle

import numpy as np

from urabench_blocks.indexed.code import Floats, Indices
from urabench_blocks.indexed.evidence import MIN_ACTIVITY, Matched, likeliest
from urabench_blocks.indexed.words import Words
from urabench_spread.covariance import screen, sweep
from urabench_spread.sequences import Sequences

# Passes of detection in the first round. Later rounds go on from the last, with one.
FIRST_PASSES = 4


class SequenceSeparator:
    def __init__(self, sequences: Sequences, samples: Floats, noise_variance: float) -> None:
        self._chips = sequences.chips
        self._layout = layout = sequences.layout
        self._energies = layout.amplitudes(np.arange(layout.index_count)) ** 2
        self._samples = sequences.as_matrix(samples)
        self._noise_variance = noise_variance
        self._background = max(float(np.mean(self._samples**2)) - noise_variance, 0)
        self._candidates: Indices = np.zeros(0, dtype=np.int64)
        self._counts = np.zeros(0, dtype=np.float32)
        self._passes = FIRST_PASSES
        # Screening costs most, and a round changes little: so the codebook's halves take turns.
        middle = layout.index_count // 2
        halves = cycle([slice(middle), slice(middle, None)])
        self._parts = chain([slice(None)] * FIRST_PASSES, halves)

    def cancel(self, words: Words) -> None:
        self._samples -= self._mean(words)

    def separate(self, held: Words, load: float, most: int) -> Matched:
        residual = self._samples - self._mean(held)
        covariance = residual @ residual.T / residual.shape[1]
        for _ in range(self._passes):
            self._detect(covariance, held, load, most)
        self._passes = 1

        indices, variances = self._interferers(held)
        chips, amplitudes = self._chips[indices], self._layout.amplitudes(indices)
        filters = chips @ self._precision(covariance, held)
        q = np.vecdot(filters, chips)
        # Dividing by 1 − γ·q takes a row's own variance γ out of Σ.
        scales = amplitudes / np.maximum(1 - variances * q, 1e-4)
        outputs, snrs = scales[:, None] * filters @ residual, (scales * amplitudes * q)[:, None]
        outputs[: len(held)] += snrs[: len(held)] * held.means
        return Matched(indices, outputs, snrs)

    def _mean(self, words: Words) -> Floats:
        return self._chips[words.indices].T * self._layout.amplitudes(words.indices) @ words.means

    def _interferers(self, held: Words) -> tuple[Indices, Floats]:
        indices = np.append(held.indices, self._candidates)
        shares = np.append(held.variances, self._counts)
        return indices, shares * self._energies[indices]

    def _precision(self, covariance: Floats, held: Words) -> Floats:
        """Σ⁻¹, after a step of Fisher scoring for the background."""
        indices, variances = self._interferers(held)
        chips = self._chips[indices]
        known = (chips.T * variances @ chips).astype(np.float64)
        identity = np.eye(len(known))
        precision = np.linalg.inv(known + (self._noise_variance + self._background) * identity)
        square = precision @ precision
        excess = np.vdot(square, covariance - known) / np.trace(square)
        self._background = max(float(excess) - self._noise_variance, 0)
        precision = np.linalg.inv(known + (self._noise_variance + self._background) * identity)
        return precision.astype(np.float32)

    def _detect(self, covariance: Floats, held: Words, load: float, most: int) -> None:
        """Refit the candidates to the new residual, add the best other sequences, and fit all."""
        barred = held.indices[held.doubtful]
        self._keep(np.flatnonzero(~np.isin(self._candidates, barred)))
        self._fit(self._precision(covariance, held), covariance, load)

        precision = self._precision(covariance, held)
        part = next(self._parts)
        scores = np.full(len(self._chips), -np.inf, dtype=np.float32)
        scores[part] = screen(
            precision, covariance, self._chips[part], self._energies[part], self._layout.code_length
        )
        scores[self._candidates] = scores[barred] = -np.inf
        newcomers = likeliest(scores, load, most)
        self._candidates = np.append(self._candidates, newcomers)
        self._counts = np.pad(self._counts, (0, len(newcomers)))

        self._fit(precision, covariance, load)
        active = np.count_nonzero(self._counts > MIN_ACTIVITY)
        self._keep(np.argsort(-self._counts, kind="stable")[: min(most, active)])

    def _fit(self, precision: Floats, covariance: Floats, load: float) -> None:
        chips, energies = self._chips[self._candidates], self._energies[self._candidates]
        sweep(precision, covariance, chips, energies, self._counts, self._layout.code_length, load)

    def _keep(self, rows: Indices) -> None:
        self._candidates, self._counts = self._candidates[rows], self._counts[rows]
