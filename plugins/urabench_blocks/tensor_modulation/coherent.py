"""Coherent observations of one mode's symbols, given everything else about all users."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.terms import contract, gram, hadamard, spread


class MatchedFilter:
    """Samples [N, n], matched with each user's channel [K, N]."""

    def __init__(self, samples: NDArray, channels: NDArray, rank: int) -> None:
        self._matched = channels.conj() @ samples
        self._channel_gram = spread(gram(channels), rank)

    def observe(
        self, factors: Sequence[NDArray], grams: Sequence[NDArray], mode: int
    ) -> tuple[NDArray, NDArray]:
        """Cancel all other vectors and project on the other modes: X + (M − G·X)/diag(G).

        Returns the noisy symbols [K, L, T], and the gains [K, L] that divide the noise variance.
        """
        factor = factors[mode]
        normal = hadamard([self._channel_gram, *grams[:mode], *grams[mode + 1 :]])
        gains = np.maximum(normal.diagonal().real, 1e-30).reshape(factor.shape[:2])
        modelled = (normal @ factor.reshape(len(normal), -1)).reshape(factor.shape)
        unexplained = contract(self._matched, factors, mode) - modelled
        return factor + unexplained * (1 / gains[:, :, None]), gains
