"""Checks on the sizes that a factory is given. Nothing here imports numba or scipy."""

from numbers import Integral

MAX_CODE_LENGTH = 2**14


def require(name: str, value: int, low: int, high: int) -> None:
    if not isinstance(value, Integral) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def power_of_two_from(value: int) -> int:
    return 1 << (int(value) - 1).bit_length()


def require_code_length(code_length: int, shortest: int) -> None:
    """Of a polar code."""
    require("code_length", code_length, shortest, MAX_CODE_LENGTH)
    if code_length != power_of_two_from(code_length):
        raise ValueError(f"code_length must be a power of two, not {code_length}")
