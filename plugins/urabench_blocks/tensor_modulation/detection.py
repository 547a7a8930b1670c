"""From separated terms to words: the contract of a detector, and the published, hard one."""

from dataclasses import dataclass
from math import log
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import larger, smaller
from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.hypotheses import synchronized
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer

# A word that passes the hard decoder is likelier right than the bitwise estimate says, as that
# counts near misses, which are never codewords, among its rivals.
HARD_CREDIT = 3.0


class Proposal(NamedTuple):
    """The codewords that some terms seem to carry, their users' offsets, and the other terms."""

    words: Bits
    offsets: NDArray
    open_terms: Terms


class Detector(Protocol):
    def propose(self, problem: Problem, terms: Terms) -> Proposal:
        """Demap and decode the terms that a solver has found."""

    def judge(self, llrs: NDArray, words: Bits) -> tuple[Bits, NDArray]:
        """Given coherent LLRs of the words' bits: the words to keep, and their log-odds."""


def log_probability(llrs: NDArray, words: Bits) -> NDArray:
    """ln P(word) if its bits were independent with these LLRs: [K, length] -> [K]."""
    if llrs.shape != words.shape:
        llrs, words = np.broadcast_arrays(llrs, words)
    totals = np.zeros(len(llrs))
    _log_probability(
        np.array(llrs, np.float64, order="C"), np.array(words, bool, order="C"), totals
    )
    return totals


@kernel(nogil=True)
def _log_probability(llrs: NDArray, words: NDArray, totals: NDArray) -> None:
    for k in range(len(llrs)):
        excess = 0.0  # Π (1 + e^−|LLR|) − 1, so that one logarithm serves many bits.
        for i in range(llrs.shape[1]):
            totals[k] -= larger(llrs[k, i] if words[k, i] else -llrs[k, i], 0.0)
            excess += (1 + excess) * np.exp(-smaller(abs(llrs[k, i]), 40.0))
            if excess > 1e100 or i == llrs.shape[1] - 1:
                totals[k] -= np.log1p(excess)
                excess = 0.0


def codeword_odds(llrs: NDArray, words: Bits, parity_bits: int) -> NDArray:
    """Each word's log-odds against all other bit patterns, of which one in 2^r is a codeword."""
    own = log_probability(llrs, words)
    return own - np.log(-np.expm1(own)) + parity_bits * log(2)


@dataclass(frozen=True)
class HardDetector:
    """Demap each subspace by itself, and correct the bits up to the code's designed distance.

    LLRs serve only to throw out false words: they never change a bit.
    """

    codebook: TensorCodebook
    synchronizer: TensorSynchronizer | None = None

    def propose(self, problem: Problem, terms: Terms) -> Proposal:
        variance = terms.rank * problem.noise_variance / problem.term_energy
        aligned, offsets = synchronized(self.synchronizer, problem, terms)
        words, valid = self.codebook.bch.correct(self.codebook.demap(aligned.factors, variance))
        return Proposal(words[valid], offsets[valid], terms.take(~valid))

    def judge(self, llrs: NDArray, words: Bits) -> tuple[Bits, NDArray]:
        return words, codeword_odds(llrs, words, self.codebook.code.parity_bits) + HARD_CREDIT
