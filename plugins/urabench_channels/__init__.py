"""The standard channels of unsourced random access."""

from collections.abc import Callable

from uraBench import Channel, hookimpl
from urabench_channels.impairments import fading
from urabench_channels.models import awgn, rayleigh
from urabench_channels.multipath import ofdm

__all__ = ["awgn", "fading", "ofdm", "rayleigh"]

# Raise a plugin's revision when its outcomes change: stored frames are filed under it.
REVISIONS = {"awgn": 1, "fading": 1, "ofdm": 1, "rayleigh": 1}


@hookimpl
def urabench_channels() -> dict[str, Callable[..., Channel]]:
    return {"awgn": awgn, "fading": fading, "ofdm": ofdm, "rayleigh": rayleigh}
