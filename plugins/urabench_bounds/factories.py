"""The factories of the bounds. They import the numerics late, because scipy is slow to load."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from uraBench import Bound, Link

RANDOM_ACCESS = (
    'Polyanskiy, "A perspective on massive random-access", IEEE International Symposium on '
    "Information Theory (ISIT), 2017"
)
MINIMUM_ENERGY = (
    'Polyanskiy, Poor and Verdú, "Minimum energy to send k bits through the Gaussian channel with '
    'and without feedback", IEEE Transactions on Information Theory, 2011'
)
EACH_CODEWORD = (
    "It holds if each codeword keeps to the energy budget, not if only their average does."
)


def polyanskiy(link: Link, *, terms: Literal["full", "gallager"] = "full") -> Bound:
    """Polyanskiy's random-coding achievability bound for the Gaussian channel, with K known.

    Args:
        terms: "full" is a true bound: it counts equal messages and codewords over the energy
            budget as errors. "gallager" is the Gallager term alone, which papers often plot; it
            is not a bound by itself.
    """
    if terms not in ("full", "gallager"):
        raise ValueError(f'terms must be "full" or "gallager", not {terms!r}')
    from urabench_bounds import achievability

    theorem = "Polyanskiy's achievability bound (ISIT 2017, Theorem 1) for known K"
    if terms == "full":
        solve = achievability.required_ebn0_db
        description = (
            f"{theorem}: the Gallager terms p_t, and p_0 for equal messages and codewords over "
            "budget, at the best codebook power. The terms q_t, which can only tighten it, are "
            "left out."
        )
    else:
        solve = achievability.gallager_ebn0_db
        description = (
            f"The Gallager term of {theorem}, alone: without p_0 (equal messages, codewords over "
            "budget) and q_t. An approximation, not a bound."
        )
    required = _checked(partial(solve, link))
    return Bound("achievability", "awgn", description, required, source=RANDOM_ACCESS)


def gaussian_converse(link: Link, *, budget: Literal["each", "average"] = "each") -> Bound:
    """A converse for the Gaussian channel, real or complex, with N antennas.

    Args:
        budget: "each" is for codewords that each keep to the energy budget: the larger of a
            single-user converse and Fano's inequality on the sum of all users. "average" is the
            latter alone, which also binds schemes that keep to the budget on average.
    """
    if budget not in ("each", "average"):
        raise ValueError(f'budget must be "each" or "average", not {budget!r}')
    from urabench_bounds.converse import gaussian_list, gaussian_sum

    fano = "Fano's inequality for a list of K against the capacity for the sum of all users"
    if budget == "average":
        description = (
            f"Converse for the Gaussian channel: {fano}. It holds even if codewords keep to the "
            "energy budget only on average."
        )
        return _converse(link, "awgn", description, RANDOM_ACCESS, gaussian_sum, on_average=True)
    description = (
        f"Converse for the Gaussian channel: the larger of {fano}, and the minimum-energy converse "
        "of Polyanskiy, Poor and Verdú (2011) for one user and a list of K, with the other users' "
        f"messages known. {EACH_CODEWORD}"
    )
    source = f"{MINIMUM_ENERGY}; {RANDOM_ACCESS}"
    return _converse(link, "awgn", description, source, gaussian_list, gaussian_sum)


def rayleigh_converse(link: Link) -> Bound:
    """A single-user converse for quasi-static Rayleigh fading, with the gains known."""
    from urabench_bounds.converse import coherent_list

    description = (
        "Single-user converse for quasi-static Rayleigh fading: the receiver knows all gains and "
        "the other users' messages and lists at most K messages, and channel uses are unlimited. "
        "It is the minimum-energy converse of Polyanskiy, Poor and Verdú (2011) for a list, "
        f"averaged over the fading. {EACH_CODEWORD}"
    )
    return _converse(link, "rayleigh", description, MINIMUM_ENERGY, coherent_list)


def noncoherent_converse(link: Link) -> Bound:
    """A single-user converse for quasi-static Rayleigh fading, with the user's gains unknown."""
    from urabench_bounds.converse import noncoherent_list

    description = (
        "Single-user converse for quasi-static Rayleigh fading: the receiver knows the other "
        "users' messages and gains, but not this user's gains, and lists at most K messages. It is "
        "the argument of Polyanskiy, Poor and Verdú (2011) for a list, in which the best test of a "
        f"codeword against silence is its energy over the antennas. {EACH_CODEWORD}"
    )
    return _converse(link, "rayleigh", description, MINIMUM_ENERGY, noncoherent_list)


def _converse(
    link: Link,
    channel: str,
    description: str,
    source: str,
    *converses: Callable[[Link, int, float], float],
    on_average: bool = False,
) -> Bound:
    from urabench_bounds.converse import required_ebn0_db

    if channel == "rayleigh" and link.real:
        raise ValueError("Rayleigh gains are complex: set real = false, or use gaussian-converse")
    required = _checked(partial(required_ebn0_db, link, converses))
    return Bound("converse", channel, description, required, on_average, source)


def _checked(solve: Callable[[int, float], float]) -> Callable[[int, float], float]:
    def required_ebn0_db(users: int, target: float) -> float:
        if not users >= 0:
            raise ValueError(f"the number of users must be 0 or more, not {users!r}")
        if not 0 < target < 1:
            raise ValueError(f"the target PUPE must lie between 0 and 1, not {target!r}")
        return solve(int(users), target) if users else float("-inf")

    return required_ebn0_db
