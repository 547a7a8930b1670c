"""Limits from information theory, to draw beside simulated curves."""

from collections.abc import Callable

from uraBench import Bound, hookimpl
from urabench_bounds.factories import (
    gaussian_converse,
    noncoherent_converse,
    polyanskiy,
    rayleigh_converse,
)

__all__ = ["gaussian_converse", "noncoherent_converse", "polyanskiy", "rayleigh_converse"]


@hookimpl
def urabench_bounds() -> dict[str, Callable[..., Bound]]:
    return {
        "gaussian-converse": gaussian_converse,
        "noncoherent-converse": noncoherent_converse,
        "polyanskiy": polyanskiy,
        "rayleigh-converse": rayleigh_converse,
    }
