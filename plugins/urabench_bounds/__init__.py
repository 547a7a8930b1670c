"""Limits from information theory, to draw beside simulated curves."""

from collections.abc import Callable

from uraBench import Bound, hookimpl
from urabench_bounds.factories import polyanskiy, rayleigh_converse

__all__ = ["polyanskiy", "rayleigh_converse"]


@hookimpl
def urabench_bounds() -> dict[str, Callable[..., Bound]]:
    return {"polyanskiy": polyanskiy, "rayleigh-converse": rayleigh_converse}
