"""FASURA (Gkagkos, Narayanan, Chamberland and Georghiades, SPAWC 2022)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_fasura.scheme import build

__all__ = ["build"]


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"fasura": build}
