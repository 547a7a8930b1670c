"""Tensor-based modulation (Decurninge, Land and Guillaud, arXiv 2006.06797)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_tbm.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"tbm": 2}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"tbm": build}
