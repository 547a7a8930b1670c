"""The detector of `code = "polar"`: list decoding in turn with the separation, which it informs."""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.list_decoding import DecodedLists, adaptive_attempts, list_sizes
from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.detection import Proposal, codeword_odds
from urabench_blocks.tensor_modulation.hypotheses import joint_beliefs, synchronized
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer
from urabench_blocks.tensor_modulation.polar_code import TensorPolarCode
from urabench_blocks.tensor_modulation.refinement import Refinement

FIRST_PASSES = 2  # Of the separation, before the one that gives the first LLRs.
FEEDBACK_PASSES = 2  # Between two attempts at decoding.
ATTEMPTS = 3
SHORT_LIST = 4  # Enough for most users, at a fraction of the cost.
# LLRs are not decoded if, by their own account, they hold less than this share of a message.
HOPELESS = 0.85
RETRIAL_TOLL = 1.0  # Off a word's log-odds: a term that holds nobody is decoded many times over.
DONE = 3.0  # The log-odds at which the search for a term's word ends.
PROPOSAL_MARGIN = 1.0  # Words this far from acceptance still go to the joint fit.
# The priors that go back: of a decoded word's bits, and at most from a list without a likely word.
DECODED_PRIOR = 8.0
LIST_PRIOR = 4.0
LIST_TRUST = 0.6  # The true word is seldom in such a list, but it is near the words that are.


@dataclass(frozen=True)
class PolarDetector:
    """
    Attributes:
        hashed_groups: A chance word passes verification's check of its group once in so many.
    """

    codebook: TensorCodebook
    code: TensorPolarCode
    hashed_groups: int = 1
    synchronizer: TensorSynchronizer | None = None

    def propose(self, problem: Problem, terms: Terms) -> Proposal:
        aligned, offsets = synchronized(self.synchronizer, problem, terms)
        beliefs = joint_beliefs(self.codebook, problem, aligned)
        refinement = Refinement(self.codebook, problem, beliefs, self.synchronizer, offsets)
        refinement.settle(FIRST_PASSES)
        llrs = refinement.weigh()
        words, priors = np.zeros(llrs.shape, np.uint8), np.zeros(llrs.shape)
        log_odds = np.full(terms.size, -np.inf)
        hopeful = _information(llrs) > HOPELESS * self.code.message_bits

        def is_pending() -> NDArray[np.bool_]:
            return hopeful & (log_odds < DONE)

        for attempt in range(ATTEMPTS):
            if not is_pending().any():
                break
            for _ in range(FEEDBACK_PASSES if attempt else 0):
                llrs = refinement.weigh(priors)
            sizes = list_sizes(self.code.list_size if attempt else SHORT_LIST, self.code.list_size)
            for size, left in adaptive_attempts(sizes, is_pending):
                if not len(left):
                    break
                lists = self.code.list_decode(llrs[left], size)
                data, passed = lists.best()
                found, odds = self.judge(llrs[left], self.code.words_of(data))
                better = passed & (odds > log_odds[left])
                words[left[better]], log_odds[left[better]] = found[better], odds[better]
                if size == self.code.list_size and attempt + 1 < ATTEMPTS:
                    priors[left] = self._list_priors(llrs[left], lists)
            priors[log_odds > 0] = DECODED_PRIOR * (1.0 - 2.0 * words[log_odds > 0])
        likely = log_odds > -PROPOSAL_MARGIN
        return Proposal(words[likely], refinement.offsets[likely], terms.take(~likely))

    def judge(self, llrs: NDArray, words: Bits) -> tuple[Bits, NDArray]:
        odds = codeword_odds(llrs, words, self.code.parity_bits) + log(self.hashed_groups)
        return words, odds - RETRIAL_TOLL

    def _list_priors(self, llrs: NDArray, lists: DecodedLists) -> NDArray:
        """What the lists know about each bit beyond its own LLR (after Pyndiah, 1998)."""
        data, costs = lists.words, lists.penalties
        listed = self.code.words_of(data.reshape(-1, data.shape[2])).reshape(*costs.shape, -1)
        weights = np.exp(costs.min(axis=1, keepdims=True) - costs)[:, None]
        ones, zeros = ((weights @ bits)[:, 0] for bits in (listed, 1 - listed))
        with np.errstate(divide="ignore"):  # A unanimous list gives ±∞.
            extrinsic = np.log(zeros) - np.log(ones) - llrs
        return LIST_TRUST * extrinsic.clip(-LIST_PRIOR, LIST_PRIOR)


def _information(llrs: NDArray) -> NDArray:
    """The bits that each row of LLRs holds, if they are true to their word."""
    sizes = np.minimum(np.abs(llrs), 30)
    doubts = np.exp(-sizes)
    return (1 - (np.log1p(doubts) + sizes * doubts / (1 + doubts)) / log(2)).sum(axis=1)
