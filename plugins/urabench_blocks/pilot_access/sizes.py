"""Checks and defaults for the sizes of a frame. Nothing here imports numba or scipy."""

from numbers import Integral

from uraBench import Link

MIN_PILOT = 8
# The detector holds a pilot × pilot matrix.
MAX_PILOT = 10_000
MAX_CODE_LENGTH = 2**14


def require(name: str, value: int, low: int, high: int) -> None:
    if not isinstance(value, Integral) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def power_of_two_from(value: int) -> int:
    return 1 << (int(value) - 1).bit_length()


def fit_index_bits(scheme: str, link: Link, index_bits: int | None) -> int:
    """By default 16, or fewer for a short message or frame. Refuses a link that cannot work."""
    bits, uses = int(link.payload_bits), int(link.channel_uses)
    if link.real:
        raise ValueError(f"{scheme} sends QPSK: set real = false, or use ccs-amp on a real link")
    require(f"payload_bits for {scheme}", bits, 2, MAX_CODE_LENGTH // 2)
    if index_bits is None:
        index_bits = max(1, min(16, bits // 2, uses // 8))
    require("index_bits", index_bits, 1, min(20, bits - 1))
    return index_bits


def fit_code_length(code_length: int | None, dimension: int, room: int, stretch: int = 4) -> int:
    """By default `stretch` times the shortest code, halved until its QPSK symbols fit in `room`."""
    shortest = power_of_two_from(dimension)
    if code_length is None:
        code_length = min(stretch * shortest, MAX_CODE_LENGTH)
        while code_length > shortest and code_length // 2 > room:
            code_length //= 2
    require("code_length", code_length, shortest, MAX_CODE_LENGTH)
    if code_length != power_of_two_from(code_length):
        raise ValueError(f"code_length must be a power of two, not {code_length}")
    return code_length
