"""FASURA (Gkagkos, Narayanan, Chamberland and Georghiades, SPAWC 2022)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_fasura.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"fasura": 1}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"fasura": build}
