"""Coded compressed sensing from covariances (Fengler, Haghighatshoar, Jung and Caire)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_covariance.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"ccs-covariance": 1}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"ccs-covariance": build}
