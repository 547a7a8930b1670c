"""The factories of the bounds. They import the numerics late, because scipy is slow to load."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from uraBench import Bound, Link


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

    source = "Polyanskiy's achievability bound (ISIT 2017, Theorem 1) for known K"
    if terms == "full":
        solve = achievability.required_ebn0_db
        description = (
            f"{source}: the Gallager terms p_t, and p_0 for equal messages and codewords over "
            "budget, at the best codebook power. The terms q_t, which can only tighten it, are "
            "left out."
        )
    else:
        solve = achievability.gallager_ebn0_db
        description = (
            f"The Gallager term of {source}, alone: without p_0 (equal messages, codewords over "
            "budget) and q_t. An approximation, not a bound."
        )
    return Bound("achievability", "awgn", description, _checked(partial(solve, link)))


def rayleigh_converse(link: Link) -> Bound:
    """A single-user converse for quasi-static Rayleigh fading with N antennas."""
    if link.real:
        raise ValueError("Rayleigh gains are complex: set real = false, or use another bound")
    from urabench_bounds import converse

    description = (
        "Single-user converse for quasi-static Rayleigh fading: the receiver knows all gains and "
        "the other users' messages and lists at most K messages, each codeword keeps to the "
        "energy budget, and channel uses are unlimited. It is the minimum-energy converse of "
        "Polyanskiy, Poor and Verdú (2011) for a list, averaged over the fading."
    )
    solve = partial(converse.required_ebn0_db, link)
    return Bound("converse", "rayleigh", description, _checked(solve))


def _checked(solve: Callable[[int, float], float]) -> Callable[[int, float], float]:
    def required_ebn0_db(users: int, target: float) -> float:
        if not users >= 0:
            raise ValueError(f"the number of users must be 0 or more, not {users!r}")
        if not 0 < target < 1:
            raise ValueError(f"the target PUPE must lie between 0 and 1, not {target!r}")
        return solve(int(users), target) if users else float("-inf")

    return required_ebn0_db
