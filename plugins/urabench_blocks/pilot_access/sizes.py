"""Checks and defaults for the sizes of a frame. Nothing here imports numba or scipy."""

from uraBench import Link
from urabench_blocks.sizes import MAX_CODE_LENGTH, power_of_two_from, require, require_code_length

__all__ = ["fit_code_length", "fit_index_bits"]

MIN_PILOT = 8
# The detector holds a pilot × pilot matrix.
MAX_PILOT = 10_000


def fit_index_bits(scheme: str, link: Link, index_bits: int | None) -> int:
    """By default 16, or fewer for a short message or frame. Refuses a link that cannot work.

    The default is min(16, B/2, n/8).

    >>> fit_index_bits("my-scheme", Link(payload_bits=20, channel_uses=3200), None)
    10
    """
    bits, uses = int(link.payload_bits), int(link.channel_uses)
    if link.real:
        raise ValueError(f"{scheme} sends QPSK: set real = false, or use ccs-amp on a real link")
    require(f"payload_bits for {scheme}", bits, 2, MAX_CODE_LENGTH // 2)
    if index_bits is None:
        index_bits = max(1, min(16, bits // 2, uses // 8))
    require("index_bits", index_bits, 1, min(20, bits - 1))
    return index_bits


def fit_code_length(code_length: int | None, dimension: int, room: int, stretch: int = 4) -> int:
    """By default `stretch` times the shortest code, halved until its QPSK symbols fit in `room`.

    >>> fit_code_length(None, dimension=100, room=200)
    256
    """
    shortest = power_of_two_from(dimension)
    if code_length is None:
        code_length = min(stretch * shortest, MAX_CODE_LENGTH)
        while code_length > shortest and code_length // 2 > room:
            code_length //= 2
    require_code_length(code_length, shortest)
    return code_length
