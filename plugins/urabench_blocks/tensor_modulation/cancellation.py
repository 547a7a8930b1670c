"""Successive cancellation: decompose, detect, verify, subtract, and again on what is left."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.problem import Problem, Solver, most_terms, random_terms, topped_up
from urabench_blocks.tensor.terms import Terms, row_energies
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.detection import Detector
from urabench_blocks.tensor_modulation.group import Group
from urabench_blocks.tensor_modulation.verification import verify

PATIENCE = 2  # Rounds in a row that may find nothing new.


class Decoded(NamedTuple):
    """Accepted words [K, coded bits], and the log-odds that each was sent."""

    words: Bits
    log_odds: NDArray


@dataclass(frozen=True)
class Cancellation:
    """The receiver of one group. It decomposes at most 1 + `iterations` times."""

    codebook: TensorCodebook
    solve: Solver
    detector: Detector
    iterations: int

    def run(self, group: Group, rng: np.random.Generator) -> Decoded:
        codebook, antennas = self.codebook, len(group.samples)
        decoded = Decoded(np.zeros((0, codebook.code.length), np.uint8), np.zeros(0))
        open_terms = random_terms(0, codebook.shape, codebook.rank, antennas, rng)
        residual, idle_rounds = group.samples, 0
        for iteration in range(1 + self.iterations):
            users = group.users_left(residual, len(decoded.words), codebook.code.message_bits)
            if not users or idle_rounds == PATIENCE or not residual.any():
                break
            start = self._start(open_terms, users, spare=iteration > 0, rng=rng)
            problem = Problem(residual, group.noise_variance, start, iteration == self.iterations)
            words, open_terms = self.detector.propose(problem, self.solve(problem, rng))
            words = np.concatenate([decoded.words, words])
            verdict = verify(group, codebook, self.detector, words, open_terms)
            idle_rounds = 0 if len(verdict.words) > len(decoded.words) else idle_rounds + 1
            decoded, open_terms = Decoded(verdict.words, verdict.log_odds), verdict.open_terms
            if problem.last_chance or len(decoded.words) == group.most_users:
                break
            residual = group.samples - verdict.terms.samples()
        surest = np.argsort(-decoded.log_odds)[: group.most_users]
        return Decoded(decoded.words[surest], decoded.log_odds[surest])

    def _start(self, open_terms: Terms, users: int, spare: bool, rng: np.random.Generator) -> Terms:
        """The strongest undecoded terms, and random ones for the other users.

        A spare term gives a user a new chance when another term is stuck on noise.
        """
        most = most_terms(self.codebook.shape, self.codebook.rank, open_terms.channels.shape[1])
        strongest = np.argsort(-row_energies(open_terms.channels))[: min(users, most)]
        return topped_up(open_terms.take(strongest), min(users + spare, most), rng)

    def warm_up(self) -> None:
        """Decode one clean user, so that no frame's time includes loading compiled code."""
        message = np.zeros((1, self.codebook.code.message_bits), np.uint8)
        samples = self.codebook.signals(message).astype(np.complex64)
        self.run(Group(samples, 1e-9, 1.0, 1, count_is_exact=True), np.random.default_rng(0))
