"""CCS-AMP (Amalladinne, Pradhan, Rush, Chamberland and Narayanan)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_ccs.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"ccs-amp": 1}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"ccs-amp": build}
