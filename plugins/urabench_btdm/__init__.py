"""Block-term tensor modulation (Luan, Wu, Liang, Zhang, Han and Bai, arXiv 2112.02629)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_btdm.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"btdm": 2}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"btdm": build}
