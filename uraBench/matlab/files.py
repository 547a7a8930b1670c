"""Answering an engine that asks for a file or a folder, from a mirror of the snapshot."""

import os
from pathlib import Path

from uraBench.errors import ContractError
from uraBench.matlab.engine import Engine
from uraBench.matlab.functions import ReachableCode
from uraBench.snapshot.files import MISSING, note
from uraBench.snapshot.imports import ImportScope


class FileServer:
    def __init__(self, engine: Engine, scope: ImportScope, code: ReachableCode) -> None:
        self._mirror, self._engine_home, self._code = engine.mirror, engine.home, code
        self._snapshot, self._root = scope.snapshot, scope.root
        self._copied: set[Path] = set()
        note("opaque")  # Most of the ways in which an engine reads files cannot be seen.

    def locate(self, purpose: str, name: str, current: str, path: str) -> str:
        """What the engine should use for `name`, given its current folder and its path."""
        if purpose in ("folder", "unlist"):
            folders = (self._original(current, each) for each in name.split(os.pathsep) if each)
            return os.pathsep.join(self.folder(f, purpose == "folder") for f in folders)
        if purpose in ("write", "save"):
            return self._to_write(self._original(current, name), purpose == "save") or name
        suffixes = ["", ".mat"] if purpose == "load" and not Path(name).suffix else [""]
        mirrored = (f for f in path.split(os.pathsep) if f != "." and self._mirror.original(f) != f)
        for file in (
            self._original(f, name + end) for f in (current, *mirrored) for end in suffixes
        ):
            if not self._is_own(file):
                break
            if found := self._to_read(file):
                return str(found)
        return name

    def folder(self, folder: Path, is_added: bool = True) -> str:
        if not (self._is_own(folder) and (folder.is_dir() or self._mirror.image(folder).is_dir())):
            return str(folder)
        if is_added:
            self.add_to_path(folder)
        return str(self._mirror.image(folder))

    def add_to_path(self, folder: Path) -> None:
        self._code.add(folder)
        self._mirror.add_folder(folder)
        for file in self._code.known - self._copied:
            self._copy(file)
        for file in self._code.files:
            note("file", str(file))
        for name in self._code.variables:
            note("variable", name)

    def _original(self, current: str, name: str) -> Path:
        return Path(self._mirror.original(str(Path(current, os.path.expanduser(name)))))  # noqa: PTH111

    def _is_own(self, path: Path) -> bool:
        is_engines = path.is_relative_to(self._engine_home) and not path.is_relative_to(
            self._code.folders[0]
        )
        is_ours = path.is_relative_to(self._snapshot.folder.resolve())
        return not (is_engines or is_ours) and self._root.owns(str(path))

    def _copy(self, file: Path) -> bool:
        """False for a file that is missing or too large."""
        if file not in self._copied and self._snapshot.copy_of(str(file)):
            self._mirror.add_file(file, self._snapshot.read(str(file)))
            self._copied.add(file)
        return file in self._copied

    def _to_read(self, file: Path) -> Path | None:
        if not self._snapshot.is_written(str(file)):
            note("file", str(file))  # Even a missing one: it matters if it appears.
            if self._copy(file):
                return self._mirror.image(file)
            if self._snapshot.has_changed(str(file)) and self._snapshot.read(str(file)) != MISSING:
                raise ContractError(f"{file} was changed during the run; run again")
        return file if file.is_file() else None

    def _to_write(self, file: Path, may_gain_suffix: bool) -> str | None:
        if not (self._is_own(file) and file.parent.is_dir()):
            return None
        for each in {file, file.with_suffix(file.suffix or ".mat" * may_gain_suffix)}:
            self._snapshot.mark_written(str(each))
            note("written", str(each))
            self._mirror.link(each, replacing=True)  # The scheme may then look for it.
        return str(file)
