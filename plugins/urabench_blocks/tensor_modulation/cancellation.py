"""Successive cancellation: decompose, detect, verify, subtract, and again on what is left."""

from dataclasses import dataclass
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.problem import (
    NOISE_FIT,
    Problem,
    Solver,
    most_terms,
    topped_up,
)
from urabench_blocks.tensor.terms import Terms, no_terms, row_energies
from urabench_blocks.tensor.theory import degrees_of_freedom
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.detection import Detector
from urabench_blocks.tensor_modulation.group import Group
from urabench_blocks.tensor_modulation.verification import Verdict, verify

PATIENCE = 2  # Rounds in a row that may find nothing new.
WEAK_SHARE = 0.5  # Of the users left, at most so many start from a term that may be noise.
# A word with these log-odds is not judged again, unless a heavy load made them unreliable.
SETTLED = 8.0
LIGHT_LOAD = 0.3


class Effort(NamedTuple):
    """How hard the later rounds look for weak users.

    Attributes:
        patience: Rounds in a row that may find nothing new.
        spare_terms: Terms beyond the users left. They give a user a new chance when other terms
            are stuck on noise.
    """

    patience: int
    spare_terms: int


PLAIN = Effort(PATIENCE, spare_terms=1)
THOROUGH = Effort(patience=3, spare_terms=4)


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
    effort: Effort = PLAIN

    def run(self, group: Group, rng: np.random.Generator) -> Decoded:
        return self.run_counting(group, rng)[0]

    def run_counting(self, group: Group, rng: np.random.Generator) -> tuple[Decoded, int]:
        """The words, surest first, and the number of rounds that it took."""
        codebook, antennas = self.codebook, len(group.samples)
        decoded = Decoded(np.zeros((0, codebook.code.length), np.uint8), np.zeros(0))
        open_terms = no_terms(codebook.shape, codebook.rank, antennas)
        residual, weakest, settling, rounds, idle_rounds = group.samples, inf, inf, 0, 0
        while idle_rounds < self.effort.patience and group.energy:
            found = len(decoded.words)
            users = group.users_left(residual, found, codebook.code.message_bits, weakest)
            if not users:
                break
            start = self._start(
                group, open_terms, users, self.effort.spare_terms if rounds else 0, rng
            )
            problem = Problem(
                residual, group.noise_variance, start, rounds == self.iterations, idle_rounds
            )
            words, open_terms = self.detector.propose(problem, self.solve(problem, rng))
            rounds += 1
            if len(words):
                verdict = self._verify(group, words, decoded, open_terms, settling)
                settling = SETTLED if problem.load < LIGHT_LOAD else inf
                decoded, open_terms = Decoded(verdict.words, verdict.log_odds), verdict.open_terms
            idle_rounds = 0 if len(decoded.words) > found else idle_rounds + 1
            if problem.last_chance or len(decoded.words) == group.most_users:
                break
            if len(words):
                residual = group.samples - verdict.terms.samples()
                weakest = codebook.rank * float(
                    row_energies(verdict.terms.channels).min(initial=inf)
                )
        surest = np.argsort(-decoded.log_odds)[: group.most_users]
        return Decoded(decoded.words[surest], decoded.log_odds[surest]), rounds

    def _verify(self, group: Group, new: Bits, old: Decoded, open_terms: Terms, settling: float) -> Verdict:
        settled = old.log_odds > settling
        words = np.concatenate([new, old.words[~settled], old.words[settled]])
        return verify(group, self.codebook, self.detector, words, open_terms, old.log_odds[settled])

    def _start(
        self, group: Group, open_terms: Terms, users: int, spare: int, rng: np.random.Generator
    ) -> Terms:
        """The strongest undecoded terms, and random ones for the other users and to spare.

        A term that has come to rest on noise never leaves it, so weak terms get only some places.
        """
        shape, rank, antennas = self.codebook.shape, self.codebook.rank, len(group.samples)
        most, energies = most_terms(shape, rank, antennas), rank * row_energies(open_terms.channels)
        noise_fit = NOISE_FIT * (degrees_of_freedom(shape, rank) + antennas) * group.noise_variance
        places = max(np.count_nonzero(energies > noise_fit), ceil(WEAK_SHARE * users))
        strongest = np.argsort(-energies)[: min(places, users, most)]
        return topped_up(open_terms.take(strongest), min(users + spare, most), rng)

    def warm_up(self) -> None:
        """Decode one clean user, so that no frame's time includes loading compiled code."""
        message = np.zeros((1, self.codebook.code.message_bits), np.uint8)
        samples = self.codebook.signals(message).astype(np.complex64)
        self.run(Group(samples, 1e-9, 1.0, 1, count_is_exact=True), np.random.default_rng(0))
