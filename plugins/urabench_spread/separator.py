"""Finds the active sequences of one frame by their covariance, and filters each by LMMSE.

A column of the residual [spreading, code_length] is taken as N(0, Σ), with
Σ = (σ² + background)·I + Σ count·a²·c·cᵀ over the candidates' sequences c. The background stands
for users that are not candidates yet.
"""

import math

import numpy as np

from urabench_blocks.indexed.code import Floats, Indices
from urabench_blocks.indexed.evidence import Matched
from urabench_blocks.indexed.words import Words
from urabench_spread.covariance import gain, sweep
from urabench_spread.sequences import Sequences

# Passes of detection in the first round. Later rounds go on from the last, with one.
FIRST_PASSES = 4
SWEEPS = 2
MIN_ACTIVITY = 0.003
TEMPER = 1.0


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
        outputs[: len(held)] += snrs[: len(held)] * held.probabilities[:, None] * held.symbols
        return Matched(indices, outputs, snrs)

    def _mean(self, words: Words) -> Floats:
        means = self._layout.amplitudes(words.indices) * words.probabilities
        return self._chips[words.indices].T * means @ words.symbols

    def _interferers(self, held: Words) -> tuple[Indices, Floats]:
        indices = np.append(held.indices, self._candidates)
        shares = np.append(1 - held.probabilities**2, self._counts)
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
        weight = TEMPER * self._layout.code_length / 2
        barred = held.indices[held.doubtful]
        keep = ~np.isin(self._candidates, barred)
        self._candidates, self._counts = self._candidates[keep], self._counts[keep]
        for i in range(SWEEPS):
            precision = self._precision(covariance, held)
            c = self._candidates
            if i == SWEEPS - 1:
                keep = self._counts > MIN_ACTIVITY
                filters = self._chips @ precision
                q, e = np.vecdot(filters, self._chips), np.vecdot(filters @ covariance, filters)
                scores = math.log(load) + weight * gain(self._energies, q, e)
                scores[c] = scores[barred] = -np.inf
                likely = np.flatnonzero(scores > math.log(MIN_ACTIVITY))
                new = likely[np.argsort(-scores[likely], kind="stable")[:most]]
                c = self._candidates = np.append(c, new)
                self._counts = np.pad(self._counts, (0, len(new)))
            sweep(precision, covariance, self._chips[c], self._energies[c], self._counts, weight, load)
        order = np.argsort(-self._counts, kind="stable")[: min(most, np.count_nonzero(self._counts))]
        self._candidates, self._counts = self._candidates[order], self._counts[order]
