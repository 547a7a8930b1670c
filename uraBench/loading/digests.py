"""Short hashes of data and of code."""

import ast
import hashlib
import json
from typing import Any

from uraBench.matlab.source import code_of


def digest(value: Any) -> str:
    """Of bytes, or of anything that JSON can hold."""
    data = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:20]


def file_digest(path: str, content: bytes) -> str:
    """For code, it ignores comments, docstrings and layout, so mending a typo costs nothing."""
    if path.endswith(".m"):
        return digest(code_of(content))
    tree = path.casefold().endswith(".py") and parse(content)
    return digest(_canonical(tree) if tree else content)


def parse(source: bytes) -> ast.AST | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # A compiled module.
        return None


def _canonical(node: Any) -> Any:
    """The syntax tree without what differs between Python versions, which `ast.dump` keeps."""
    if isinstance(node, list):
        return [_canonical(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = {k: _canonical(v) for k, v in ast.iter_fields(node) if v is not None and v != []}
    if isinstance(node, ast.JoinedStr):  # Some versions pad f-strings with empty pieces.
        fields["values"] = _canonical([v for v in node.values if getattr(v, "value", 0) != ""])
    return [type(node).__name__, fields]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
