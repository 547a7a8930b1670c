"""A .m file as a factory like any other, with the options that its help text declares."""

import re
from inspect import Parameter, Signature
from itertools import takewhile
from keyword import iskeyword
from pathlib import Path
from typing import Any

from pydantic import FilePath

from uraBench.contract import Link, Scheme
from uraBench.errors import InputError
from uraBench.matlab.scheme import MatlabScheme
from uraBench.matlab.source import code_of, help_of
from uraBench.matlab.values import NAME
from uraBench.snapshot.imports import ImportScope
from uraBench.wording import suggestion

_TYPES = {"float": float, "int": int, "bool": bool, "str": str, "list": list, "FilePath": FilePath}
_OPTION = re.compile(rf"({NAME.pattern}): *(\w+)[.,;]?(?:\s+(.*))?")


class MatlabFactory:
    def __init__(self, file: Path, scope: ImportScope) -> None:
        """Starts no engine. Raises InputError if the file is no factory."""
        self._file, self._scope = file, scope
        content = scope.snapshot.read(str(file))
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
        summary = lines[0].removeprefix(f"{file.stem.upper()} ").strip() if lines else ""
        parameters = [Parameter("the_link", Parameter.POSITIONAL_ONLY)]
        # Help text that lists its options in another way declares nothing.
        start = lines.index("Options:") + 1 if "Options:" in lines else len(lines)
        if (first := _OPTION.fullmatch("".join(lines[start : start + 1]))) and first[2] in _TYPES:
            options = self._options(lines[start:])
            parameters += [_parameter(name, _TYPES[kind]) for name, kind, _ in options]
            meanings = (f"\n    {name}: {meaning}" for name, _, meaning in options)
            summary = f"{summary if start > 1 else self._file.name}\n\nArgs:{''.join(meanings)}"
        else:
            parameters.append(Parameter("options", Parameter.VAR_KEYWORD))
        self.__doc__, self.__signature__ = summary, Signature(parameters)

    def __call__(self, link: Link, /, **options: Any) -> Scheme:
        scheme = MatlabScheme(self._file, self._scope, link, options)
        return Scheme(scheme, scheme, **scheme.declared)

    def _options(self, lines: list[str]) -> list[list[str]]:
        """The name, type and meaning of each, up to an empty line."""
        options: list[list[str]] = []
        for line in takewhile(bool, lines):
            if found := _OPTION.fullmatch(line):
                name, kind, meaning = found.groups("")
                where = f"{self._file.name}: option {name}"
                if kind not in _TYPES:
                    raise InputError(f'{where}: unknown type "{kind}"; {suggestion(kind, _TYPES)}')
                if any(name == earlier for earlier, *_ in options):
                    raise InputError(f"{where}: is declared twice")
                options.append([name, kind, meaning])
            elif options:
                options[-1][2] += f" {line}"
        return options


def _parameter(name: str, annotation: Any) -> Parameter:
    """Defaults are the code's business, as a comment must not change a result."""
    stand_in = "keyword" if iskeyword(name) else name  # `lambda` is a fine name in MATLAB.
    parameter = Parameter(stand_in, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
    parameter._name = name  # type: ignore[attr-defined]
    return parameter
