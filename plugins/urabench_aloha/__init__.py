"""Slotted ALOHA with a polar code: plain, T-fold, or with replicas.

Read `transmitter.py` first, then `receiver.py` and `filters.py`. `scheme.py` has the options.
"""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_aloha.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"aloha": 1}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"aloha": build}
