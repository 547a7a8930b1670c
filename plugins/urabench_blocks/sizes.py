"""Checks on the sizes that a factory is given. Nothing here imports numba or scipy."""

from numbers import Integral

__all__ = ["power_of_two_from", "require", "require_code_length"]

MAX_CODE_LENGTH = 2**14


def require(name: str, value: int, low: int, high: int) -> None:
    """Raises ValueError unless `value` is a whole number with low ≤ value ≤ high.

    >>> require("list_size", 0, 1, 1024)
    Traceback (most recent call last):
    ValueError: list_size must be a whole number from 1 to 1024, not 0
    """
    if not isinstance(value, Integral) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def power_of_two_from(value: int) -> int:
    """2^⌈log₂ value⌉.

    >>> power_of_two_from(100), power_of_two_from(128)
    (128, 128)
    """
    return 1 << (int(value) - 1).bit_length()


def require_code_length(code_length: int, shortest: int) -> None:
    """Raises ValueError unless a polar code can have this length: 2^m, from `shortest` up.

    >>> require_code_length(200, shortest=128)
    Traceback (most recent call last):
    ValueError: code_length must be a power of two, not 200
    """
    require("code_length", code_length, shortest, MAX_CODE_LENGTH)
    if code_length != power_of_two_from(code_length):
        raise ValueError(f"code_length must be a power of two, not {code_length}")
