"""A factory's keyword parameters are its options: read, documented and validated from it."""

import inspect
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import docstring_parser
from pydantic import ConfigDict, FilePath, TypeAdapter, ValidationError

from uraBench.errors import InputError
from uraBench.hooks import Factory
from uraBench.scenario.problems import phrase
from uraBench.scenario.textfile import find_file
from uraBench.wording import brief, suggestion

REQUIRED: Any = inspect.Parameter.empty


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
        """Annotated as `pydantic.FilePath`: the file's content counts as part of the option."""
        return FilePath in (self.annotation, *get_args(self.annotation))

    def convert(self, value: Any, folder: Path) -> Any:
        """The value as the factory gets it. Raises InputError."""
        if any(isinstance(leaf, float) and not math.isfinite(leaf) for leaf in _leaves(value)):
            raise InputError(f"should be finite, not {brief(value)}")
        if self.is_input_file and isinstance(value, str):
            return find_file(folder, value)
        respelt = [int(value)] if isinstance(value, float) and value.is_integer() else []
        listed = [] if isinstance(value, list | tuple) else [[value]]
        first_problem = ""
        for spelling in (value, *respelt, *listed):
            try:
                (converted,) = self._adapter.validate_python((spelling,))
            except ValidationError as error:
                first_problem = first_problem or _problem(error, value)
                continue
            if _flags(value) > _flags(converted):
                raise InputError(f"should be a number, not {brief(value)}")
            return folder / converted if isinstance(converted, Path) else converted
        raise InputError(first_problem)

    def alternatives(self, value: Any, folder: Path) -> list[Any] | None:
        """The values to sweep, if this is a list of values where the option takes one."""
        if not isinstance(value, list | tuple):
            return None
        try:
            self.convert(value, folder)
        except InputError:
            if self._takes_a_list() and not any(isinstance(item, list | tuple) for item in value):
                raise
            if not value:
                raise InputError("the sweep is empty; give at least one value") from None
            return list(value)
        return None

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
            options[parameter.name] = Option(
                parameter.name, annotation, parameter.default, " ".join(meaning.split())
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


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple | set | frozenset):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _flags(value: Any) -> bool:
    """Holds true or false, or is a structure that might."""
    return any(
        isinstance(leaf, bool) or not isinstance(leaf, int | float | str) for leaf in _leaves(value)
    )
