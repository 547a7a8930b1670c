"""Finds the active patterns of one frame, and how much interference each position holds.

Position t of the residual is taken as N(0, w_t), with w_t = σ² + background + Σ activity·a² over
the candidates whose patterns cover t. The background stands for users that are not candidates yet.
"""

import math

import numpy as np
from scipy.special import expit

from urabench_blocks.indexed.code import Floats, Indices
from urabench_blocks.indexed.evidence import Matched, likeliest, symbol_scores
from urabench_blocks.indexed.words import Words
from urabench_odma.patterns import Patterns, add_at, add_rows_at, match

# Passes of detection in the first round. Later rounds go on from the last, with one.
FIRST_PASSES = 3


class PatternSeparator:
    def __init__(self, patterns: Patterns, samples: Floats, noise_variance: float) -> None:
        self._patterns = patterns
        self._layout = patterns.layout
        self._samples = samples
        self._noise_variance = noise_variance
        self._candidates: Indices = np.zeros(0, dtype=np.int64)
        self._activities = np.zeros(patterns.layout.index_count, dtype=np.float32)
        self._passes = FIRST_PASSES

    def cancel(self, words: Words) -> None:
        self._subtract(self._samples, words)
        self._activities[words.indices] = 0

    def separate(self, held: Words, load: float, most: int) -> Matched:
        residual = self._samples.copy()
        self._subtract(residual, held)
        self._activities[held.indices[held.doubtful]] = 0
        for _ in range(self._passes):
            self._detect(residual, held, load, most)
        self._passes = 1

        matched, _ = self._match(residual, held)
        own = slice(len(held))
        matched.outputs[own] += matched.snrs[own] * held.means
        return matched

    def _subtract(self, samples: Floats, words: Words) -> None:
        means = self._layout.amplitudes(words.indices)[:, None] * words.means
        add_at(samples, self._patterns.positions(words.indices), -means)

    def _detect(self, residual: Floats, held: Words, load: float, most: int) -> None:
        """Renew each index's activity, from the likelihood ratio of one more user on it."""
        matched, variances = self._match(residual, held)
        amplitudes = self._layout.amplitudes(np.arange(len(self._layout.levels)))[:, None]
        weights = amplitudes / variances
        scores = self._patterns.sums(symbol_scores(weights * residual, weights * amplitudes))
        # A candidate must not count as its own interference.
        followed = matched[len(held) :]
        scores[followed.indices] = symbol_scores(followed.outputs, followed.snrs).sum(axis=1)
        scores[held.indices[held.doubtful]] = -np.inf

        self._candidates = likeliest(scores, load, most)
        self._activities[self._candidates] = expit(math.log(load) + scores[self._candidates])

    def _match(self, residual: Floats, held: Words) -> tuple[Matched, Floats]:
        """The residual on the patterns of held words and candidates, and w [real_uses]."""
        indices = np.append(held.indices, self._candidates)
        positions, amplitudes = self._patterns.positions(indices), self._layout.amplitudes(indices)
        shares = np.append(held.variances, self._activities[self._candidates])
        own_variances = shares * amplitudes**2
        variances = np.full(len(residual), self._noise_variance, dtype=np.float32)
        add_rows_at(variances, positions, own_variances)
        variances += _background(residual, variances)
        floor = np.float32(self._noise_variance)
        outputs, snrs = match(residual, variances, positions, amplitudes, own_variances, floor)
        return Matched(indices, outputs, snrs), variances


def _background(residual: Floats, variances: Floats) -> float:
    """The variance that all positions lack: the mean excess, then weighted by its precision."""
    excess = residual**2 - variances
    totals = variances + max(float(excess.mean()), 0)
    weights = (totals.min() / totals) ** 2
    return max(float(excess @ weights / weights.sum()), 0)
