"""Polar codes with random spreading (Pradhan et al., ICC 2020)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_spread.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"spread-polar": 1}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"spread-polar": build}
