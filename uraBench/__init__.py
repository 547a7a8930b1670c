"""Compare unsourced random access schemes at matched rate and power."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uraBench.contract import Bound as Bound
    from uraBench.contract import Channel as Channel
    from uraBench.contract import Decoder as Decoder
    from uraBench.contract import Encoder as Encoder
    from uraBench.contract import Fact as Fact
    from uraBench.contract import Link as Link
    from uraBench.contract import Reception as Reception
    from uraBench.contract import Scheme as Scheme
    from uraBench.hooks import hookimpl as hookimpl
    from uraBench.simulation.frame import Frame as Frame

__version__ = "0.1.0"

# Names load on first use, so that `urabench --help` and the workers import only what they need.
_EXPORTS = {
    "contract": ["Bound", "Channel", "Decoder", "Encoder", "Fact", "Link", "Reception", "Scheme"],
    "hooks": ["hookimpl"],
    "simulation.frame": ["Frame"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
