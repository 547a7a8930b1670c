"""Finds users in a slot without pilots. Samples Y are real, [L, D], with noise of variance 1.

One user splits the rows of Y into two clusters, around g and −g. With all other users taken as
Gaussian noise, the LLRs of its symbols are a multiple of Y·C⁻¹·g, where C = Yᵀ·Y/L. That is the
LMMSE filter. After whitening, C is the identity, and the filter is the direction of g itself.
"""

import numpy as np
from numpy.typing import NDArray

# Clusterings of a slot, and the steps of each. With 1000 users and 8 antennas, half the starts
# missed twice as many users, and more steps gained little.
STARTS = 16
STEPS = 4
# Filters with a greater cosine between them count as the same. 0.99 decoded hardly more.
SAME_FILTER = 0.97
# White noise passes the test of `is_occupied` in fewer than 1 of 10,000 slots.
OCCUPIED_MARGIN = 2.0


def noise_edge(samples: NDArray, margin: float = 0.0) -> float:
    """About the largest eigenvalue that noise alone gives C: (1 + (√D + margin)/√L)²."""
    length, dimensions = samples.shape
    return (1 + (dimensions**0.5 + margin) / length**0.5) ** 2


def is_occupied(samples: NDArray) -> bool:
    """Whether the samples clearly hold more than noise."""
    powers = np.linalg.eigvalsh(samples.T @ samples / len(samples))
    return bool(powers[-1] > noise_edge(samples, OCCUPIED_MARGIN))


def filter_outputs(samples: NDArray, rng: np.random.Generator) -> list[NDArray]:
    """Guesses [L] at one user's symbols, of unit power and unknown sign. The clearest is first."""
    powers, axes = np.linalg.eigh(samples.T @ samples / len(samples))
    has_signal = powers > noise_edge(samples)
    # In a long slot a user can be decoded even if its power does not show, so one axis is tried.
    has_signal[-1] = powers[-1] > 0
    powers, axes = powers[has_signal], axes[:, has_signal]
    whitened = samples @ axes / powers**0.5  # [L, d], for the d axes that hold users
    if len(powers) <= 1:
        return list(whitened.T)

    # k-means with the centres ±g: give each row the sign of its nearer centre, and move g to the
    # mean of the signed rows. The random starts favour the axes in which signal outweighs noise.
    centres = (1 - 1 / powers)[:, None] * rng.standard_normal((len(powers), STARTS))  # [d, STARTS]
    for _ in range(STEPS):
        centres = whitened.T @ np.sign(whitened @ centres) / len(samples)
    filters = centres / np.linalg.norm(centres, axis=0)

    # The further apart its centres lie, the clearer a clustering is.
    kept: list[int] = []
    for start in np.argsort(-np.linalg.norm(centres, axis=0), kind="stable"):
        if np.all(np.abs(filters[:, start] @ filters[:, kept]) < SAME_FILTER):
            kept.append(start)
    return list(filters[:, kept].T @ whitened.T)
