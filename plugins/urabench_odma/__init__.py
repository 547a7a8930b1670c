"""On-off division multiple access with polar codes (Ozates, Kazemi and Duman, IEEE WCL 2024)."""

from collections.abc import Callable

from uraBench import Scheme, hookimpl
from urabench_odma.scheme import build

__all__ = ["build"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"odma": 1}


@hookimpl
def urabench_schemes() -> dict[str, Callable[..., Scheme]]:
    return {"odma": build}
