"""Which code a scheme can reach: the files, in the folders on its path, whose names it mentions."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from uraBench.freezing.freezer import Freezer
from uraBench.freezing.territory import files_below
from uraBench.matlab.source import code_of, words_in

# A call by a name that is put together as the code runs could reach any file.
_COMPUTED_CALL = re.compile(
    r"(?<![\w.])(?:(?:eval|evalc|evalin|inline|run|source|str2num)\b(?![ \t]*=)"
    r"|(?:feval|str2func|cellfun|arrayfun|structfun|bsxfun)\b(?!\s*\(\s*(?:@|['\"]\w+['\"]\s*[,)])))"
)
_VARIABLE = re.compile(r"""\bgetenv\s*\(\s*['"](\w+)['"]\s*\)""")
_UNSEEN = re.compile(
    r"(?<![\w.])(?:system|unix|dos|popen2?|python|perl|loadlibrary|java\w+|h5read|matfile|imread"
    r"|audioread|xlsread|readmatrix|readtable|readcell|webread|urlread|getenv"
    r"|dir|ls|glob|readdir|isfile|isfolder)\s*\("
    r"|\bexist\s*\(.*['\"](?:file|dir)['\"]|^!|\bpy\.",
    re.MULTILINE,
)


class Reach:
    """
    Attributes:
        folders: Those that have been on its path.
        files: The code that it can reach there, its own file first.
        variables: Of the environment.
        is_opaque: It may use what cannot be followed, such as compiled code or a folder's listing.
    """

    def __init__(self, file: Path, freezer: Freezer, texts: Iterable[str] = ()) -> None:
        """`texts` are its options, which may name functions."""
        self._freezer, self._root = freezer, file.parent
        self.folders: list[Path] = []
        self.files: list[Path] = []
        self.variables: set[str] = set()
        self.is_opaque = self._computes_names = False
        self._words = words_in(" ".join(texts))
        self._unreached: set[Path] = set()
        self.tree = self._listed(tree_record(self._root), files_below(self._root))
        self._take(file)
        self.add(self._root)

    @property
    def has_static_state(self) -> bool:
        """Held by its functions and classes, of which an engine has one copy."""
        return not self._words.isdisjoint(("persistent", "classdef"))

    def add(self, folder: Path) -> None:
        if folder in self.folders:
            return
        self.folders.append(folder)
        self._unreached.update(file for file in self.tree if _home(file) == folder)
        self._unreached.update(self._listed(folder / ".urabench-folder", _files_of(folder)))
        self._unreached.difference_update(self.files)
        while reached := sorted(filter(self._is_named, self._unreached)):
            self._unreached.difference_update(reached)
            for file in reached:
                self._take(file)

    def _is_named(self, file: Path) -> bool:
        is_method = file.parent.name.startswith("@")  # Operators are called without their names.
        owner = file.parent.name[1:] if is_method else None
        return self._computes_names or file.stem in self._words or owner in self._words

    def _take(self, file: Path) -> None:
        self.files.append(file)
        if file.suffix != ".m":
            self.is_opaque = True
            return
        code = code_of(self._freezer.read(str(file)))
        self._words |= words_in(code)
        self.variables.update(_VARIABLE.findall(code))
        self._computes_names |= bool(_COMPUTED_CALL.search(code))
        self.is_opaque |= bool(_UNSEEN.search(_VARIABLE.sub("", code)))

    def _listed(self, record: Path, files: Iterable[Path]) -> list[Path]:
        """Frozen like a file, so that code which comes or goes during a run changes nothing."""
        if not self._freezer.holds(str(record)):
            names = [file.relative_to(record.parent).as_posix() for file in filter(is_code, files)]
            self._freezer.keep(str(record), json.dumps(names).encode())
        return [record.parent / name for name in json.loads(self._freezer.read(str(record)))]


def tree_record(root: Path) -> Path:
    """The name under which the freezer holds the list of all code below a plugin's folder."""
    return root / ".urabench-tree"


def is_code(file: Path) -> bool:
    return file.suffix in (".m", ".p", ".oct") or file.suffix.startswith(".mex")


def is_part_of_parent(folder: Path) -> bool:
    """Its functions are found when its parent is on the path."""
    return folder.name == "private" or folder.name.startswith(("+", "@"))


def _home(file: Path) -> Path:
    return next(folder for folder in file.parents if not is_part_of_parent(folder))


def _files_of(folder: Path) -> Iterator[Path]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_file():
                yield Path(entry)
            elif is_part_of_parent(Path(entry)):
                yield from _files_of(Path(entry))
