"""Reading .m files: their code without comments, the names in it, and their help text."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import dropwhile, takewhile

_MARKS = re.compile(r"""['"%#()\[\]{}]|\.\.\.""")
_STRINGS = {"'": re.compile(r"'(?:[^']|'')*'"), '"': re.compile(r'"(?:[^"\\]|\\[^"]|"")*"')}
_VALUE_END = re.compile(r"""[\w)\]}.'"]$""")
_KEYWORD_END = re.compile(r"(?<![\w.])(case|if|elseif|switch|while)$")


@lru_cache(maxsize=2048)
def code_of(content: bytes) -> str:
    """Without comments, indentation and blank lines. Where in doubt, text is kept."""
    brackets: list[str] = []
    lines = (_without_comment(line, brackets).strip() for line in _outside_blocks(content))
    return "\n".join(filter(None, lines))


def words_in(text: str) -> set[str]:
    """Those in strings too, as a function may be called by its name."""
    return set(re.findall(r"[A-Za-z_]\w*", text))


def help_of(content: bytes) -> list[str]:
    """The first run of comment lines."""
    lines = (line.strip() for line in content.decode("utf-8-sig", "replace").splitlines())
    rest = dropwhile(lambda line: not line or line.startswith("function"), lines)
    comments = takewhile(lambda line: line.startswith(("%", "#")), rest)
    return [line.lstrip("%#").strip() for line in comments]


def _outside_blocks(content: bytes) -> Iterator[str]:
    depth = 0
    for raw in content.removeprefix(b"\xef\xbb\xbf").splitlines():
        line = raw.strip().decode("latin-1")  # Any encoding will do, byte for byte.
        if line in ("%{", "#{"):
            depth += 1
        elif depth:
            depth -= line in ("%}", "#}")
        else:
            yield line


def _without_comment(line: str, brackets: list[str]) -> str:
    """`brackets` holds those that are open, from line to line."""
    position = 0
    while found := _MARKS.search(line, position):
        mark, before, position = found[0], line[: found.start()], found.end()
        if mark in "%#":
            return before
        if mark == "...":
            return before + mark
        if mark in "([{":
            brackets.append(mark)
        elif mark in ")]}":
            del brackets[-1:]
        else:
            last = before.rstrip()
            if mark == "'" and _VALUE_END.search(last) and not _KEYWORD_END.search(last):
                if last == before:  # A transpose.
                    continue
                if brackets[-1:] not in (["["], ["{"]):  # A transpose, or a command's argument.
                    return line
            if not (string := _STRINGS[mark].match(line, found.start())):
                return line
            position = string.end()
    return line
