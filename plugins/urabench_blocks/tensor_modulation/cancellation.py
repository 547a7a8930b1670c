"""Successive cancellation: decompose, detect, verify, subtract, and again on what is left."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import share_compilation
from urabench_blocks.tensor.als import als
from urabench_blocks.tensor.als import warm_up as warm_up_als
from urabench_blocks.tensor.problem import Problem, Solver
from urabench_blocks.tensor.terms import Terms, energy, no_terms, row_energies
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.detection import Detector, Proposal
from urabench_blocks.tensor_modulation.group import Group
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer
from urabench_blocks.tensor_modulation.starts import starting_terms, terms_to_seek
from urabench_blocks.tensor_modulation.verification import Verdict, verify

PATIENCE = 2  # Rounds in a row that may find nothing new.
# A word with these log-odds is not judged again, unless a heavy load made them unreliable.
SETTLED = 8.0
LIGHT_LOAD = 0.3
TRICKLE = 0.04  # Under a heavy load, a round that finds no larger share of the users has failed.
PROBE_ODDS = 7.0  # Asked of a word under overload, where most terms are blends of users.


class Effort(NamedTuple):
    """How hard the later rounds look for weak users.

    Attributes:
        patience: Rounds in a row that may find nothing new.
        patience_if_swamped: The same under a heavy load, while hardly anybody has been found.
        spare_terms: Terms beyond the users left. They give a user a new chance when other terms
            are stuck on noise.
        thorough: See `Problem`.
    """

    patience: int
    patience_if_swamped: int
    spare_terms: int
    thorough: bool


PLAIN = Effort(PATIENCE, patience_if_swamped=PATIENCE, spare_terms=1, thorough=False)
THOROUGH = Effort(patience=3, patience_if_swamped=1, spare_terms=4, thorough=True)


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
    synchronizer: TensorSynchronizer | None = None

    def run(self, group: Group, rng: np.random.Generator) -> Decoded:
        return self.run_counting(group, rng)[0]

    def run_counting(self, group: Group, rng: np.random.Generator) -> tuple[Decoded, int]:
        """The words, surest first, and the number of rounds that it took."""
        codebook, rounds, setbacks = self.codebook, 0, 0
        nobody = no_terms(codebook.shape, codebook.rank, len(group.samples))
        no_words = np.zeros((0, codebook.code.length), np.uint8)
        verdict = Verdict(no_words, np.zeros(0), self._no_offsets(0), nobody, nobody)
        residual, settling, patience = group.samples, inf, self.effort.patience
        while setbacks < patience:
            users, is_probe = self._users_to_seek(group, residual, verdict)
            if not users:
                break
            found, spare = len(verdict.words), self.effort.spare_terms if rounds else 0
            start = starting_terms(codebook, group, verdict.open_terms, users, spare, rng)
            last_chance = rounds == self.iterations
            problem = Problem(
                residual, group.noise_variance, start, last_chance, setbacks, self.effort.thorough
            )
            new = self.detector.propose(problem, self.solve(problem, rng))
            verdict, rounds = verdict._replace(open_terms=new.open_terms), rounds + 1
            if len(new.words):
                verdict = self._verify(group, new, verdict, settling, is_probe)
                settling = SETTLED if problem.load < LIGHT_LOAD else inf
            if last_chance or len(verdict.words) == group.most_users:
                break
            if len(new.words):
                residual = group.samples - verdict.terms.samples()
            trickle = TRICKLE * users if problem.load > LIGHT_LOAD else 0
            setbacks = 0 if len(verdict.words) - found > trickle else setbacks + 1
            is_swamped = trickle and len(verdict.words) <= trickle
            patience = self.effort.patience_if_swamped if is_swamped else self.effort.patience
        surest = np.argsort(-verdict.log_odds)[: group.most_users]
        return Decoded(verdict.words[surest], verdict.log_odds[surest]), rounds

    def _users_to_seek(self, group: Group, residual: NDArray, verdict: Verdict) -> tuple[int, bool]:
        """Their number, and whether they are only a few of too many."""
        codebook, found = self.codebook, len(verdict.words)
        left = energy(residual) if found else group.energy
        if not left:
            return 0, False
        weakest = (
            codebook.rank * float(row_energies(verdict.terms.channels).min()) if found else inf
        )
        users = group.users_left(residual, found, codebook.code.message_bits, weakest, left)
        sought = terms_to_seek(codebook, group, users, left, found)
        return sought, sought < users

    def _verify(
        self, group: Group, new: Proposal, old: Verdict, settling: float, is_probe: bool
    ) -> Verdict:
        settled = old.log_odds > settling
        words = np.concatenate([new.words, old.words[~settled], old.words[settled]])
        offsets = np.concatenate([new.offsets, old.offsets[~settled], old.offsets[settled]])
        proposal = Proposal(words, offsets, new.open_terms)
        odds = old.log_odds[settled], PROBE_ODDS if is_probe else 0.0
        return verify(group, self.codebook, self.detector, self.synchronizer, proposal, *odds)

    def _no_offsets(self, count: int) -> NDArray:
        return np.zeros((count, 2 if self.synchronizer else 0))

    def warm_up(self) -> None:
        """Compile or load the kernels that this receiver uses, so that no frame pays for it."""
        codebook, rng = self.codebook, np.random.default_rng(0)
        message = np.zeros((1, codebook.code.message_bits), np.uint8)
        # Two users, whose equal entries leave the demapper several sets of rows to compare.
        factors = [np.ones((2, codebook.rank, size), np.complex64) for size in codebook.shape]
        terms = Terms(factors, np.ones((2, 1), np.complex64))
        problem = Problem(np.ones((1, codebook.channel_uses), np.complex64), 1e-3, terms)

        def clean_user() -> Group:
            return Group(codebook.signals(message).astype(np.complex64), 1e-9, 1.0, 1, True)

        def verify_word() -> None:
            nobody = no_terms(codebook.shape, codebook.rank, 1)
            proposal = Proposal(codebook.code.encode(message), self._no_offsets(1), nobody)
            verify(clean_user(), codebook, self.detector, self.synchronizer, proposal)

        share_compilation(
            {
                "tensor solver": lambda: warm_up_als(problem) if self.solve is als else None,
                "tensor detector": lambda: self.detector.propose(problem, terms),
                "tensor verification": verify_word,
            }
        )
        self.run(clean_user(), rng)
