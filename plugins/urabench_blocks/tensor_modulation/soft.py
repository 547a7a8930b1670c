"""The soft detector: coherent detection, soft cancellation, and list decoding of the BCH code."""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.detection import Proposal, log_probability
from urabench_blocks.tensor_modulation.hypotheses import separate_beliefs, synchronized
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer
from urabench_blocks.tensor_modulation.refinement import Refinement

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
    synchronizer: TensorSynchronizer | None = None

    def propose(self, problem: Problem, terms: Terms) -> Proposal:
        aligned, offsets = synchronized(self.synchronizer, problem, terms)
        beliefs = separate_beliefs(self.codebook, problem, aligned)
        refinement = Refinement(self.codebook, problem, beliefs, self.synchronizer, offsets)
        refinement.settle(PASSES - 1)
        words, log_odds = self._decode(refinement.weigh())
        likely = log_odds > -PROPOSAL_MARGIN
        return Proposal(words[likely], refinement.offsets[likely], terms.take(~likely))

    def judge(self, llrs: NDArray, words: Bits) -> tuple[Bits, NDArray]:
        return self._decode(llrs)

    def _decode(self, llrs: NDArray) -> tuple[Bits, NDArray]:
        """The likeliest codeword of each row, and its log-odds against all other explanations."""
        code = self.codebook.bch
        hard = log_probability(llrs, (llrs < 0).astype(np.uint8))
        # Nonsense LLRs point at a random pattern; here is what a word of equal merit would cost.
        nonsense_cost = hard + code.parity_bits * log(2) - NONSENSE
        lists, costs = code.list_decode(llrs, LIST_SIZE, nonsense_cost + 3)
        rivals = np.logaddexp.reduce(-np.column_stack([costs[:, 1:], nonsense_cost]), axis=1)
        return lists[:, 0], -costs[:, 0] - rivals
