"""A pilot and a polar code (Fengler, Musa, Jung and Caire), with slots and ODMA."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_pilot.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"pilot-polar": 2}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"pilot-polar": build}
