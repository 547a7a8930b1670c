"""Coherent observations of one mode's symbols, given everything else about all users."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.contraction import mode_normal
from urabench_blocks.tensor.product import product
from urabench_blocks.tensor.terms import contract, gram


class MatchedFilter:
    """Samples [N, n], matched with each user's channel [K, N], or with the first `users` only."""

    def __init__(
        self, samples: NDArray, channels: NDArray, rank: int, users: int | None = None
    ) -> None:
        self._rank = rank
        self._matched = product(channels[:users], samples, conjugate=True)
        self._channel_gram = np.ascontiguousarray(gram(channels), np.complex64)

    def observe(
        self, factors: Sequence[NDArray], grams: Sequence[NDArray] | NDArray, mode: int
    ) -> tuple[NDArray, NDArray]:
        """Cancel all other vectors and project on the other modes: X + (M − G·X)/diag(G).

        Returns the noisy symbols [K, L, T], and the gains [K, L] that divide the noise variance.
        """
        users, vectors = len(self._matched), factors[mode].reshape(-1, factors[mode].shape[2])
        normal = np.empty((users * self._rank, len(vectors)), np.complex64)
        mode_normal(np.ascontiguousarray(grams, np.complex64), self._channel_gram, mode, normal)
        gains = np.maximum(normal.diagonal().real, 1e-30).reshape(users, self._rank)
        own = [factor[:users] for factor in factors]
        modelled = product(normal, vectors).reshape(own[mode].shape)
        unexplained = contract(self._matched, own, mode) - modelled
        return own[mode] + unexplained * (1 / gains[:, :, None]), gains
