"""The outer decoder: paths grow through the tree slot by slot, each with a weight up to 1."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from urabench_covariance.evidence import LEVEL_PRIOR, Evidence, share_in_use
from urabench_covariance.tree import Words

# Lighter paths are dropped. With few users every path starts out light, so the limit is lower.
LEAST_WEIGHT = 1e-4
LEAST_WEIGHT_PER_USER = 1e-6
# No path is beyond doubt, since the columns' likelihoods are approximate.
MOST_WEIGHT = 0.999
MAX_PATHS = 2**13
# Of all paths together in one slot: this bounds the memory where slots hold many data bits.
MAX_BRANCHES = 2**19
# A user shares its first log₂K bits and so many more with another one in a million times.
TELLING_BITS = 20


class Rule(Protocol):
    """How paths get their weights, split over C levels of their user's power.

    `columns` holds what each branch would have sent.
    """

    def roots(self, columns: NDArray, evidence: Evidence, users: float) -> NDArray:
        """[2^d] -> [2^d, C], in the first slot."""

    def branches(self, columns: NDArray, evidence: Evidence, parents: NDArray) -> NDArray:
        """[P, 2^d] -> [P, 2^d, C], given the weights [P, C] of the paths so far."""


@dataclass(frozen=True)
class Threshold:
    """The paper's rule: a path lives while each of its columns has more than `share` of power."""

    share: float

    def roots(self, columns: NDArray, evidence: Evidence, users: float) -> NDArray:
        return self._listed(columns, evidence)

    def branches(self, columns: NDArray, evidence: Evidence, parents: NDArray) -> NDArray:
        listed = self._listed(columns, evidence)
        # Paths that multiply beyond the cap cannot be ranked, so the frame is lost.
        return listed if listed.sum() <= MAX_PATHS else np.zeros_like(listed)

    def _listed(self, columns: NDArray, evidence: Evidence) -> NDArray:
        return (evidence.shares[columns, None] > self.share).astype(np.float32)


class Posterior:
    """A path's weight p is the probability that a user's message begins with it.

    Such a user goes on by one of 2^d branches, whose columns have the gains g. By Bayes's rule,

        p′[branch, level] = p[level]·g[branch, level] / 2^d / (1 − Σ p + Σ p·g / 2^d).

    So a path can outlive a slot that missed it, and it learns its user's power as it grows.
    """

    def roots(self, columns: NDArray, evidence: Evidence, users: float) -> NDArray:
        joint = share_in_use(users, len(columns)) * evidence.gains[columns] * LEVEL_PRIOR
        return (joint / np.maximum(joint.sum(axis=1, keepdims=True), 1)).astype(np.float32)

    def branches(self, columns: NDArray, evidence: Evidence, parents: NDArray) -> NDArray:
        priors = MOST_WEIGHT * parents
        joint = evidence.gains[columns] * (priors / columns.shape[1])[:, None]
        joint /= (1 - priors.sum(axis=1) + joint.sum(axis=(1, 2)))[:, None, None]
        return joint


class Stitcher:
    """One frame's paths: partial words [P, L] and their weights [P]."""

    def __init__(self, branches: list[Words], rule: Rule, users: float) -> None:
        self._branches, self._rule, self._users = branches, rule, users
        self._most = min(MAX_PATHS, MAX_BRANCHES // max(map(len, branches[1:])))
        self._words = np.zeros((1, len(branches)), dtype=np.uint16)
        self._by_level = np.ones((1, 1), dtype=np.float32)
        self.weights = np.ones(1, dtype=np.float32)

    def extend(self, slot: int, evidence: Evidence) -> None:
        branches = self._branches[slot]
        columns = self._words[:, slot, None] ^ branches[:, slot]
        if slot == 0:
            by_level = self._rule.roots(columns[0], evidence, self._users)
        else:
            by_level = self._rule.branches(columns, evidence, self._by_level)
        by_level = by_level.reshape(columns.size, by_level.shape[-1])
        weights = np.einsum("pc->p", by_level)
        kept = np.flatnonzero(weights > min(LEAST_WEIGHT_PER_USER * self._users, LEAST_WEIGHT))
        if len(kept) > self._most:
            kept = kept[np.argpartition(weights[kept], -self._most)[-self._most :]]
        parents, values = np.divmod(kept, len(branches))
        self._words = self._words[parents] ^ branches[values]
        self._by_level, self.weights = by_level[kept], weights[kept]

    def likely_words(self) -> Words:
        """Those that are more likely than not, the likeliest first.

        Words that begin alike for longer than two users would are readings of one message.
        """
        order = np.argsort(-self.weights, kind="stable")
        words = self._words[order[self.weights[order] > 0.5]]
        bits_so_far = np.log2([len(branches) for branches in self._branches]).cumsum()
        prefix = 1 + np.searchsorted(bits_so_far, np.log2(self._users) + TELLING_BITS)
        return words[np.sort(np.unique(words[:, :prefix], axis=0, return_index=True)[1])]
