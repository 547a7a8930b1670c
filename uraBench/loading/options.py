"""A factory's keyword parameters are its options: read, documented and validated from it."""

import inspect
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import docstring_parser
import numpy as np
from pydantic import ConfigDict, FilePath, TypeAdapter, ValidationError

from uraBench.errors import InputError
from uraBench.hooks import Factory
from uraBench.scenario.problems import phrase
from uraBench.scenario.textfile import find_file
from uraBench.scenario.values import Steps
from uraBench.wording import brief, suggestion

# Not `inspect.Parameter.empty`, which Python 3.11.2 takes for no default in a dataclass.
REQUIRED: Any = object()
_SCALARS = (bool, int, float, str, complex, np.generic)


@dataclass(frozen=True)
class Option:
    name: str
    annotation: Any = Any
    default: Any = REQUIRED
    meaning: str = ""

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        # Inside a tuple, because pydantic takes no config for a bare dataclass or model.
        return TypeAdapter(tuple[self.annotation], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[name-defined]

    @property
    def is_input_file(self) -> bool:
        """Annotated with `pydantic.FilePath`: the files' content counts as part of the option."""
        return _mentions(self.annotation, FilePath)

    @property
    def is_untyped(self) -> bool:
        """Nothing says whether it takes one value or a list."""
        return self.annotation is Any and (self.default is REQUIRED or self.default is None)

    def convert(self, value: Any, folder: Path) -> Any:
        """The value as the factory gets it. Raises InputError."""
        if any(isinstance(leaf, float) and not math.isfinite(leaf) for leaf in leaves(value)):
            raise InputError(f"should be finite, not {brief(value)}")
        if self.is_input_file:
            value = _map_leaves(value, lambda leaf: self._file(leaf, folder))
        respelt = [int(value)] if isinstance(value, float) and value.is_integer() else []
        listed = [] if isinstance(value, list | tuple) else [_as_list(value) or [value]]
        first_problem = ""
        for spelling in (value, *respelt, *listed):
            try:
                (converted,) = self._adapter.validate_python((spelling,))
            except ValidationError as error:
                first_problem = first_problem or _problem(error, value)
                continue
            if _flags(value) > _flags(converted) and not self.is_input_file:
                raise InputError(f"should be a number, not {brief(value)}")
            return _map_leaves(converted, lambda x: folder / x if isinstance(x, Path) else x)
        raise InputError(first_problem)

    def alternatives(self, value: Any, folder: Path, is_named: bool = False) -> list[Any] | None:
        """The values to sweep, if this is a list of values where the option takes one.

        Args:
            is_named: The scheme's name has a place for this option's value.
        """
        is_scalar = isinstance(self.default, _SCALARS) or (is_named and self.is_untyped)
        values = _as_list(value)
        if values is None:
            return None
        if not (self.annotation is Any and is_scalar):
            try:
                self.convert(value, folder)
                return None
            except InputError:
                if self._takes_a_list() and all(_as_list(item) is None for item in values):
                    raise
        if not values:
            raise InputError("the sweep is empty; give at least one value")
        return values

    def _file(self, leaf: Any, folder: Path) -> Any:
        is_word = isinstance(leaf, str) and _mentions(self.annotation, leaf)
        return (
            find_file(folder, str(leaf)) if isinstance(leaf, str | Path) and not is_word else leaf
        )

    def _takes_a_list(self) -> bool:
        try:
            self._adapter.validate_python(([],))
        except ValidationError as error:
            return any(d["type"] in ("missing", "too_short") for d in error.errors())
        return True


@dataclass(frozen=True)
class Signature:
    """
    Attributes:
        takes_any: The factory has `**options`.
        takes_encoder: It has a parameter `encoder`, which the harness fills for a decoder.
    """

    summary: str
    options: dict[str, Option]
    takes_any: bool
    takes_encoder: bool

    def option(self, name: str) -> Option:
        if name not in self.options and not self.takes_any:
            hint = suggestion(name, self.options) if self.options else "this plugin has none"
            raise InputError(f"unknown option; {hint}")
        return self.options.get(name, Option(name))

    def convert(self, given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        return {name: self.option(name).convert(value, folder) for name, value in given.items()}


def signature_of(factory: Factory, as_decoder: bool = False) -> Signature:
    try:
        link, *parameters = inspect.signature(factory).parameters.values()
    except (TypeError, ValueError):
        raise InputError("a factory takes the link first: build(link, *, option=...)") from None
    function = inspect.unwrap(getattr(factory, "func", factory))
    docstring = docstring_parser.parse(inspect.getdoc(function) or "")
    meanings = {entry.arg_name: entry.description or "" for entry in docstring.params}
    options = {}
    for parameter in parameters:
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            annotation = _annotation(parameter, function)
            meaning = meanings.get(parameter.name) or _annotated_meaning(annotation)
            default = REQUIRED if parameter.default is parameter.empty else parameter.default
            options[parameter.name] = Option(
                parameter.name, annotation, default, " ".join(meaning.split())
            )
    takes_encoder = as_decoder and options.pop("encoder", None) is not None
    takes_any = any(parameter.kind is link.VAR_KEYWORD for parameter in parameters)
    return Signature(docstring.short_description or "", options, takes_any, takes_encoder)


def _annotation(parameter: inspect.Parameter, function: Any) -> Any:
    if parameter.annotation is parameter.empty:
        plain = type(parameter.default) in (bool, float, str)
        return type(parameter.default) if plain else Any
    module = sys.modules.get(getattr(function, "__module__", ""))
    names = getattr(function, "__globals__", vars(module) if module else {})
    # One at a time, so that a name imported only for type checkers spoils no other option.
    holder = SimpleNamespace(__annotations__={"option": parameter.annotation})
    try:
        return get_type_hints(holder, names, include_extras=True)["option"]
    except (NameError, AttributeError, TypeError, SyntaxError):
        return Any


def _annotated_meaning(annotation: Any) -> str:
    notes = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
    texts = (note if isinstance(note, str) else getattr(note, "description", "") for note in notes)
    return next((text for text in texts if text), "")


def _problem(error: ValidationError, value: Any) -> str:
    detail = error.errors()[0]
    if detail["type"] == "missing" and isinstance(value, list | tuple):
        return f"needs more entries than {brief(value)}"
    return phrase(detail)


def _mentions(annotation: Any, part: Any) -> bool:
    return bool(annotation == part) or any(_mentions(a, part) for a in get_args(annotation))


def _as_list(value: Any) -> list[Any] | None:
    """The items of whatever may stand for several values."""
    if isinstance(value, dict) and {"start", "stop"} <= value.keys() <= Steps.model_fields.keys():
        try:
            steps = Steps.model_validate(value).values()
        except ValidationError as error:
            raise InputError(phrase(error.errors()[0])) from None
        return [int(x) for x in steps] if all(type(x) is int for x in value.values()) else steps
    if isinstance(value, np.ndarray) and value.ndim:
        return list(value.tolist())
    return list(value) if isinstance(value, list | tuple | range) else None


def _map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    if type(value) is dict:
        return {key: _map_leaves(item, change) for key, item in value.items()}
    if type(value) in (list, tuple, set, frozenset):
        return type(value)(_map_leaves(item, change) for item in value)
    return change(value)


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple | set | frozenset):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def _flags(value: Any) -> bool:
    """Holds true or false, or is a structure that might."""
    return any(
        isinstance(leaf, bool) or not isinstance(leaf, int | float | str | range | np.ndarray)
        for leaf in leaves(value)
    )
