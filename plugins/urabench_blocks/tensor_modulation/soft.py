"""The soft detector: coherent detection, soft cancellation, and list decoding of the BCH code."""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann import SoftSymbols
from urabench_blocks.tensor.linear import solve_damped
from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms, compose, gram, row_energies, signal_gram
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.coherent import MatchedFilter
from urabench_blocks.tensor_modulation.detection import log_probability

PASSES = 4
LIST_SIZE = 4
# The log-odds, before decoding, that a term's LLRs are nonsense: it may be a blend of users, or
# have the wrong dominant rows.
NONSENSE = -1.0
# Words this far from acceptance still go to the joint fit, whose LLRs are better.
PROPOSAL_MARGIN = 1.0


@dataclass(frozen=True)
class SoftDetector:
    """Goes on where the decomposition stops, with posterior means in place of free factors."""

    codebook: TensorCodebook

    def propose(self, problem: Problem, terms: Terms) -> tuple[Bits, Terms]:
        energies = row_energies(terms.channels) * np.prod(
            [row_energies(factor) / terms.rank for factor in terms.factors], axis=0
        )
        variances = problem.noise_variance / np.maximum(energies, problem.noise_variance)
        beliefs = [
            constellation.align(factor, variances)
            for constellation, factor in zip(
                self.codebook.constellations, terms.factors, strict=True
            )
        ]
        words, log_odds = self._decode(self._refine(problem, beliefs))
        likely = log_odds > -PROPOSAL_MARGIN
        return words[likely], terms.take(~likely)

    def judge(self, llrs: NDArray, words: Bits) -> tuple[Bits, NDArray]:
        return self._decode(llrs)

    def _refine(self, problem: Problem, beliefs: list[SoftSymbols]) -> NDArray:
        """Estimate channels and symbols in turn, for all users at once. Returns LLRs."""
        samples, rank = problem.samples, self.codebook.rank
        factors = [belief.means.astype(np.complex64) for belief in beliefs]
        grams = [gram(factor) for factor in factors]
        for _ in range(PASSES):
            projections = compose(factors).conj() @ samples.T
            channels = solve_damped(signal_gram(grams, rank), 1e-4, projections)
            left = problem.energy - float(np.vdot(channels, projections).real)
            variance = max(left / samples.size, problem.noise_variance)
            matched = MatchedFilter(samples, channels, rank)
            # An observation echoes the belief that the other estimates were fitted to. As in
            # approximate message passing, we take the echo out, in proportion to their doubts.
            doubts = [rank / row_energies(factor) - 1 for factor in factors]
            channel_doubt = len(samples) * variance / (rank * row_energies(channels) + 1e-30)
            total = sum(doubts) + channel_doubt
            scale = np.minimum(1, 0.5 / (total + 1e-9))
            llrs = []
            for mode, constellation in enumerate(self.codebook.constellations):
                observed, gains = matched.observe(factors, grams, mode)
                echo = (scale * (total - doubts[mode]))[:, None, None]
                share = (1 - scale * total)[:, None]
                observed = (observed - echo * factors[mode]) / share[:, :, None]
                mode_llrs, beliefs[mode] = constellation.weigh(
                    observed, variance / (gains * share**2), beliefs[mode]
                )
                factors[mode] = beliefs[mode].means.astype(np.complex64)
                grams[mode] = gram(factors[mode])
                llrs.append(mode_llrs)
        return np.concatenate(llrs, axis=1)

    def _decode(self, llrs: NDArray) -> tuple[Bits, NDArray]:
        """The likeliest codeword of each row, and its log-odds against all other explanations."""
        code = self.codebook.code
        hard = log_probability(llrs, (llrs < 0).astype(np.uint8))
        # Nonsense LLRs point at a random pattern; here is what a word of equal merit would cost.
        nonsense_cost = hard + code.parity_bits * log(2) - NONSENSE
        lists, costs = code.list_decode(llrs, LIST_SIZE, nonsense_cost + 3)
        rivals = np.logaddexp.reduce(-np.column_stack([costs[:, 1:], nonsense_cost]), axis=1)
        return lists[:, 0], -costs[:, 0] - rivals
