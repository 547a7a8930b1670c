"""Which code a scheme can reach: the files, in the folders on its path, whose names it mentions."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from uraBench.matlab.source import code_of, words_in
from uraBench.snapshot.files import Snapshot
from uraBench.snapshot.roots import code_below

# A call by a name that is put together as the code runs could reach any file.
_COMPUTED_CALL = re.compile(
    r"(?<![\w.])(?:(?:eval|evalc|evalin|inline|run|source|str2num)\b(?![ \t]*=)"
    r"|(?:feval|str2func|cellfun|arrayfun|structfun|bsxfun)\b(?!\s*\(\s*(?:@|['\"]\w+['\"]\s*[,)])))"
)
_VARIABLE = re.compile(r"""\bgetenv\s*\(\s*['"](\w+)['"]\s*\)""")


class ReachableCode:
    """
    Attributes:
        folders: Those that have been on its path.
        known: All code in these, and below its own folder.
        files: The code that it can reach, its own file first.
        variables: Of the environment.
    """

    def __init__(self, file: Path, snapshot: Snapshot, options: str = "") -> None:
        """`options` may name functions."""
        self.folders: list[Path] = []
        self.known = {path for path in code_below(file.parent, snapshot) if path.suffix != ".py"}
        self.files: list[Path] = []
        self.variables: set[str] = set()
        self._snapshot, self._words, self._computes_names = snapshot, words_in(options), False
        self._take(file)
        self.add(file.parent)

    def add(self, folder: Path) -> None:
        if folder in self.folders:
            return
        self.folders.append(folder)
        listed = self._snapshot.keep_code(folder / ".urabench-folder", _files_of(folder))
        self.known |= {path for path in listed if path.suffix != ".py"}
        while reached := sorted(filter(self._is_named, self.known.difference(self.files))):
            for file in reached:
                self._take(file)

    def _is_named(self, file: Path) -> bool:
        home = next(folder for folder in file.parents if not _is_part_of_parent(folder))
        is_method = file.parent.name.startswith("@")  # Operators are called without their names.
        names = {file.stem, file.parent.name[1:] if is_method else file.stem}
        return home in self.folders and (self._computes_names or bool(names & self._words))

    def _take(self, file: Path) -> None:
        self.files.append(file)
        code = code_of(self._snapshot.read(str(file))) if file.suffix == ".m" else ""
        self._words |= words_in(code)
        self.variables.update(_VARIABLE.findall(code))
        self._computes_names |= bool(_COMPUTED_CALL.search(code))


def _is_part_of_parent(folder: Path) -> bool:
    """Its functions are found when its parent is on the path."""
    return folder.name == "private" or folder.name.startswith(("+", "@"))


def _files_of(folder: Path) -> Iterator[Path]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_file():
                yield Path(entry)
            elif _is_part_of_parent(Path(entry)):
                yield from _files_of(Path(entry))
