"""The standard channels of unsourced random access."""

from collections.abc import Callable

from uraBench import Channel, hookimpl
from urabench_channels.models import awgn, rayleigh

__all__ = ["awgn", "rayleigh"]


@hookimpl
def urabench_channels() -> dict[str, Callable[..., Channel]]:
    return {"awgn": awgn, "rayleigh": rayleigh}
