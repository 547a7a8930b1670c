"""How many terms a round decomposes into, and where they start."""

from math import ceil

import numpy as np

from urabench_blocks.tensor.problem import NOISE_FIT, most_terms, topped_up
from urabench_blocks.tensor.terms import Terms, row_energies
from urabench_blocks.tensor.theory import degrees_of_freedom
from urabench_blocks.tensor_modulation.codebook import TensorCodebook
from urabench_blocks.tensor_modulation.group import Group

WEAK_SHARE = 0.5  # Of the users left, at most so many start from a term that may be noise.
# No solver here was seen to separate a load above TOP_LOAD − NOISE_TOLL/r, where r is a user's
# energy for each of its unknowns, in units of σ². A load below ALWAYS_TRIED is tried whatever r.
TOP_LOAD, NOISE_TOLL, ALWAYS_TRIED = 0.85, 1.5, 0.45
# Under such overload we seek only users who stand out, with this load, or at least so many terms.
PROBE_LOAD, PROBE_TERMS = 0.05, 8


def terms_to_seek(
    codebook: TensorCodebook, group: Group, users: int, residual_energy: float, decoded: int
) -> int:
    """`users`, unless they are too many to separate. Then a few, and more as those get decoded."""
    unknowns, size = _unknowns(codebook, group), group.samples.size
    above_noise = max(residual_energy / group.noise_variance - size, 1.0)
    bearable = max(TOP_LOAD - NOISE_TOLL * users * unknowns / above_noise, ALWAYS_TRIED)
    if users * unknowns <= bearable * size:
        return users
    few = max(
        PROBE_TERMS, PROBE_LOAD * size / unknowns, min(2 * decoded, bearable * size / unknowns)
    )
    return min(users, int(few))


def starting_terms(
    codebook: TensorCodebook,
    group: Group,
    open_terms: Terms,
    users: int,
    spare: int,
    rng: np.random.Generator,
) -> Terms:
    """The strongest undecoded terms, and random ones for the other users and to spare.

    A term that has come to rest on noise never leaves it, so weak terms get only some places.
    """
    most = most_terms(codebook.shape, codebook.rank, len(group.samples))
    if open_terms.size:
        energies = codebook.rank * row_energies(open_terms.channels)
        noise_fit = NOISE_FIT * _unknowns(codebook, group) * group.noise_variance
        places = max(int((energies > noise_fit).sum()), ceil(WEAK_SHARE * users))
        open_terms = open_terms.take(np.argsort(-energies)[: min(places, users, most)])
    return topped_up(open_terms, min(users + spare, most), rng)


def _unknowns(codebook: TensorCodebook, group: Group) -> int:
    return degrees_of_freedom(codebook.shape, codebook.rank) + len(group.samples)
