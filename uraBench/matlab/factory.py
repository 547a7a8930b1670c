"""A .m file as a factory like any other, with the options that its help text declares."""

import re
from inspect import Parameter, Signature
from keyword import iskeyword
from pathlib import Path
from typing import Annotated, Any

from pydantic import FilePath

from uraBench.contract import Link, Scheme
from uraBench.errors import InputError
from uraBench.freezing.namespace import Namespace
from uraBench.matlab.build import Build
from uraBench.matlab.source import code_of, help_of
from uraBench.matlab.values import NAME
from uraBench.wording import suggestion

_TYPES = {"float": float, "int": int, "bool": bool, "str": str, "list": list, "FilePath": FilePath}
_OPTION = re.compile(rf"({NAME.pattern}): *(\w+)[.,;]?(?:\s+(.*))?")


class MatlabFactory:
    def __init__(self, file: Path, space: Namespace) -> None:
        """Starts no engine. Raises InputError if the file is no factory."""
        self._file, self._space = file, space
        content = space.freezer.read(str(file))
        if not NAME.fullmatch(file.stem) or file.suffix != ".m":
            raise InputError(
                f"{file.name} cannot name a function; use a letter, then letters, digits or _, "
                'and ".m"'
            )
        if not re.match(r"function\b", code_of(content)):
            raise InputError(
                f"{file.name} should begin with `function scheme = {file.stem}(link, options)`"
            )
        lines = help_of(content)
        self.__doc__ = lines[0].removeprefix(f"{file.stem.upper()} ").strip() if lines else ""
        link = Parameter("the_link", Parameter.POSITIONAL_ONLY)
        self.__signature__ = Signature([link, *self._options(lines)])

    def __call__(self, link: Link, /, **options: Any) -> Scheme:
        build = Build(self._file, self._space, link, options)
        return Scheme(build, build, **build.declared)

    def _options(self, lines: list[str]) -> list[Parameter]:
        if "Options:" not in lines:
            return [Parameter("options", Parameter.VAR_KEYWORD)]
        declared: dict[str, list[Any]] = {}
        for line in lines[lines.index("Options:") + 1 :]:
            if not line:
                break
            if found := _OPTION.fullmatch(line):
                name, kind, meaning = found.groups("")
                if kind not in _TYPES:
                    hint = suggestion(kind, _TYPES)
                    raise InputError(f'{self._file.name}: {name}: unknown type "{kind}"; {hint}')
                declared[name] = [_TYPES[kind], meaning]
            elif declared:
                declared[name][1] += f" {line}"
        return [_parameter(name, Annotated[*notes]) for name, notes in declared.items()]


def _parameter(name: str, annotation: Any) -> Parameter:
    """Defaults are the code's business, as a comment must not change a result."""
    stand_in = "keyword" if iskeyword(name) else name  # `lambda` is a fine name in MATLAB.
    parameter = Parameter(stand_in, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
    parameter._name = name  # type: ignore[attr-defined]
    return parameter
