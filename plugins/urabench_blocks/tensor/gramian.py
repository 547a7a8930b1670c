"""The Gauss-Newton model of ‖Y − Ŷ(z)‖² + λ‖z‖², without ever forming the Jacobian J.

Ŷ is analytic in the complex unknowns z, so a step p solves (JᴴJ + λ)·p = −g, with
g = Jᴴ(Ŷ − Y) + λz. The blocks of JᴴJ are entrywise products of the factors' Gram matrices
(Sorber, Van Barel and De Lathauwer, 2013), so a product with it never touches the samples.
Vectors are flat, as `flatten` makes them.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.product import product
from urabench_blocks.tensor.terms import (
    Terms,
    compose,
    contract,
    gather,
    gram,
    hadamard,
    spread,
    unflatten,
)


class Gramian:
    """JᴴJ + λ at one point, and the inverse of its diagonal blocks."""

    def __init__(self, terms: Terms, ridge: float) -> None:
        self._terms = terms
        self._blocks = self._matrices(terms)
        grams = [*map(gram, terms.factors), spread(gram(terms.channels), terms.rank)]

        def without(*modes: int) -> NDArray:
            rest = [matrix for mode, matrix in enumerate(grams) if mode not in modes]
            return hadamard(rest) if rest else np.ones_like(grams[0])

        self._diagonal = [without(mode) for mode in range(len(grams))]
        self._diagonal[-1] = gather(self._diagonal[-1], terms.rank)
        for block in self._diagonal:
            block += ridge * np.eye(len(block), dtype=block.dtype)
        self._inverses = [np.linalg.inv(block) for block in self._diagonal]
        self._couplings = {pair: without(*pair) for pair in combinations(range(len(grams)), 2)}

    @staticmethod
    def _matrices(terms: Terms) -> list[NDArray]:
        """Each factor as [K·L, T_i], then the channels."""
        return [*(f.reshape(-1, f.shape[2]) for f in terms.factors), terms.channels]

    def gradient(self, samples: NDArray) -> NDArray:
        """g, for samples [N, n]. The objective changes by 2·Re(gᴴp) along a small step p."""
        factors, channels = self._terms
        matched = product(channels, samples, conjugate=True)
        data = [contract(matched, factors, mode) for mode in range(len(factors))]
        data.append(product(compose(factors), samples.T, conjugate=True))
        parts = zip(self._diagonal, self._blocks, data, strict=True)
        return np.concatenate([(normal @ x).ravel() - m.ravel() for normal, x, m in parts])

    def times(self, vector: NDArray) -> NDArray:
        """(JᴴJ + λ)·vector."""
        rank = self._terms.rank
        steps = self._matrices(unflatten(vector, self._terms))
        overlaps = [
            product(x, step.T, conjugate=True) for x, step in zip(self._blocks, steps, strict=True)
        ]
        overlaps[-1] = spread(overlaps[-1], rank)
        mixing = [np.zeros_like(overlaps[0]) for _ in steps]
        for (first, second), coupling in self._couplings.items():
            mixing[first] += coupling * overlaps[second]
            mixing[second] += coupling * overlaps[first]
        mixing[-1] = gather(mixing[-1], rank)
        parts = zip(self._diagonal, steps, mixing, self._blocks, strict=True)
        return np.concatenate(
            [(product(normal, step) + product(mix, x)).ravel() for normal, step, mix, x in parts]
        )

    def precondition(self, vector: NDArray) -> NDArray:
        """Block Jacobi: the solution if the modes did not interact."""
        parts = zip(self._inverses, self._matrices(unflatten(vector, self._terms)), strict=True)
        return np.concatenate([product(inverse, block).ravel() for inverse, block in parts])
