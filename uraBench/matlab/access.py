"""Answering a scheme that asks for a file or a folder: with the frozen one, and taking note."""

import os
from pathlib import Path

from uraBench.freezing.namespace import Namespace
from uraBench.matlab.engine import Engine
from uraBench.matlab.program import PATH_VARIABLES, VARIABLE
from uraBench.matlab.reach import Reach


class Access:
    """For one build, in one engine."""

    def __init__(self, engine: Engine, space: Namespace, reach: Reach) -> None:
        self._mirror, self._home = engine.mirror, engine.home
        self._space, self._freezer, self._reach = space, space.freezer, reach
        self._root = reach.folders[0]
        # Another engine draws other numbers, so stored frames are replayed if it may have changed.
        space.note("folder", str(engine.program))
        for name in (VARIABLE, "PATH", *PATH_VARIABLES):
            space.note("variable", name)
        self._show()

    def first_folders(self) -> list[str]:
        """The path that a build starts with."""
        given = os.pathsep.join(os.environ.get(name, "") for name in PATH_VARIABLES)
        others = [Path(name).absolute() for name in given.split(os.pathsep) if name]
        return [self._folder(f) for f in (self._root, *filter(Path.is_dir, others))]

    def locate(self, purpose: str, name: str, current: str, path: str) -> str:
        """What the engine should use for `name`, given its current folder and its path."""
        if purpose in ("folder", "unlist"):
            names = filter(None, name.split(os.pathsep))
            folders = (self._real(current, each) for each in names)
            return os.pathsep.join(self._folder(f, purpose == "folder") for f in folders)
        if purpose in ("write", "save"):
            return self._to_write(self._real(current, name), name, purpose == "save")
        suffixes = ["", ".mat"] if purpose == "load" and not Path(name).suffix else [""]
        own = (f for f in path.split(os.pathsep) if self._mirror.original(Path(f)) != Path(f))
        folders = (Path(f) for f in (current, *own) if Path(f).is_absolute())
        for folder in folders:
            for suffix in suffixes:
                file = self._real(str(folder), name + suffix)
                if not self._is_own(file):
                    return name
                if found := self._to_read(file):
                    return str(found)
        return name

    def see_path(self, path: str) -> None:
        """Folders that came onto the path past addpath run as they are on disk."""
        for name in path.split(os.pathsep):
            folder = self._mirror.original(Path(name))
            is_frozen = folder in self._reach.folders and folder != Path(name)
            if Path(name).is_absolute() and self._is_own(folder) and not is_frozen:
                self._folder(folder)
                self._space.note("opaque", "")

    def _real(self, current: str, name: str) -> Path:
        return self._mirror.original(Path(current, os.path.expanduser(name)))  # noqa: PTH111

    def _is_own(self, path: Path) -> bool:
        if path.is_relative_to(self._freezer.folder.resolve()):
            return False
        is_engines = path.is_relative_to(self._home) and not path.is_relative_to(self._root)
        return not is_engines and self._space.is_own(str(path))

    def _folder(self, folder: Path, is_added: bool = True) -> str:
        if not self._is_own(folder):
            return str(folder)
        if is_added and folder not in self._reach.folders:
            self._space.note("folder", str(folder))
            if not (folder.is_dir() or self._mirror.image(folder).is_dir()):
                return str(folder)
            self._reach.add(folder)
            self._show()
        return str(self._mirror.image(folder))

    def _show(self) -> None:
        self._mirror.show(self._reach)
        for file in self._reach.files:
            self._space.note("file", str(file))
        for name in self._reach.variables:
            self._space.note("variable", name)
        if self._reach.is_opaque:
            self._space.note("opaque", "")

    def _to_read(self, file: Path) -> Path | None:
        if self._freezer.is_scratch(str(file)):
            self._space.note("opaque", "")
            return file if file.is_file() else None
        self._space.note("file", str(file))  # Even a missing one: it matters if it appears.
        return self._mirror.readable(file)

    def _to_write(self, file: Path, name: str, may_gain_suffix: bool) -> str:
        if not (self._is_own(file) and file.parent.is_dir()):
            return name
        gains_suffix = may_gain_suffix and not file.suffix
        for each in (file, file.with_suffix(".mat")) if gains_suffix else (file,):
            self._freezer.release(str(each))
            if each.is_relative_to(self._root):
                self._space.note("written", str(each))
            self._mirror.expect(each)
        return str(file)
