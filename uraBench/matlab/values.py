"""Options and the link, as expressions in MATLAB's language."""

import os
import re
from collections.abc import Mapping
from numbers import Complex, Real
from typing import Any

import numpy as np

from uraBench.errors import ContractError

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def expression(value: Any) -> str:
    """Numbers are doubles. A list is a row, a matrix if it holds equal rows, or else a cell.

    >>> expression({"taps": [1, 0.5], "mixed": [True, 2]})
    "struct('taps', {[1.0, 0.5]}, 'mixed', {{true, 2.0}})"
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return "[]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, Complex):
        return f"complex({float(value.real)!r}, {float(value.imag)!r})"
    if isinstance(value, str | os.PathLike):
        return _text(os.fspath(value))
    if isinstance(value, Mapping):
        for key in value:
            if not (isinstance(key, str) and NAME.fullmatch(key)):
                raise ContractError(f'"{key}" cannot name a field; use letters, digits and _')
        fields = (f"'{key}', {{{expression(item)}}}" for key, item in value.items())
        return f"struct({', '.join(fields)})"
    if isinstance(value, list | tuple | range):
        items: list[Any] = [item.tolist() if hasattr(item, "tolist") else item for item in value]
        texts = map(expression, items)
        if _is_row(items):
            return f"[{', '.join(texts)}]"
        if all(_is_row(item) and len(item) == len(items[0]) > 0 for item in items):
            return f"[{'; '.join(texts)}]"
        return f"{{{', '.join(texts)}}}"
    raise ContractError(f"a .m plugin cannot take a {type(value).__name__} as an option")


def _is_row(items: Any) -> bool:
    if not isinstance(items, list | tuple | range):
        return False
    are_flags = {isinstance(item, bool) for item in items}
    return len(are_flags) < 2 and all(isinstance(item, Complex) for item in items)


def _text(text: str) -> str:
    pieces = [
        f"char({ord(piece)})" if len(piece) == 1 and piece < " " else f"'{piece}'"
        for piece in re.split(r"([\0-\x1f])", text.replace("'", "''"))
    ]
    return pieces[0] if len(pieces) == 1 else f"[{', '.join(pieces)}]"
