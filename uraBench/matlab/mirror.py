"""The file system as an engine sees it: frozen code, and links to everything else.

A folder on the path holds only code that some scheme was found to reach. Code that no result is
filed under therefore cannot run, while `../data` and `exist('codebook.mat')` still work.
"""

import os
import shutil
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path

from uraBench.errors import ContractError
from uraBench.freezing.freezer import MAX_COPY_BYTES, MISSING, Freezer
from uraBench.freezing.namespace import absolute
from uraBench.matlab.reach import Reach, is_code, is_part_of_parent

# Of a folder that is only passed on the way, such as a cluster's /home.
_MAX_LINKS = 1000


class Mirror:
    def __init__(self, folder: Path, freezer: Freezer) -> None:
        self._top, self._data, self._freezer = folder / "m", folder / "data", freezer
        self._links: set[Path] = set()
        self._made: set[Path] = set()
        self._on_path: set[Path] = set()
        self._placed: set[Path] = set()
        self._copies: dict[Path, Path] = {}

    def image(self, real: Path) -> Path:
        drive = real.drive.replace(":", "").replace("\\", "%")
        return self._top.joinpath(drive, *real.parts[1:])

    def original(self, path: Path) -> Path:
        """The inverse of `image`. Other paths stay as they are."""
        path = Path(absolute(str(path)))
        if path == self._top or not path.is_relative_to(self._top):
            return path
        first, *rest = path.relative_to(self._top).parts
        if sys.platform == "win32":
            first = first.replace("%", "\\") if "%" in first else f"{first}:"
            return Path(first + "\\", *rest)
        return Path("/", first, *rest)

    def plain(self, text: str) -> str:
        """A message, with the user's own paths."""
        return text.replace(str(self._top), "")

    def show(self, reach: Reach) -> None:
        for folder in reach.folders:
            self._put_on_path(folder)
        for folder in {file.parent for file in reach.tree} - self._made:
            if not folder.is_dir():  # On a worker that shares no files with the run.
                self._make(folder)
        for file in set(reach.files) - self._placed:
            self._put_on_path(file.parent)
            self._unlink(file)
            if source := self.readable(file, named=False):
                shutil.copyfile(source, self.image(file))
            self._placed.add(file)

    def readable(self, file: Path, named: bool = True) -> Path | None:
        """Where its frozen content is; if `named`, under its own name, as suffixes matter."""
        if file in self._copies:
            return self._copies[file]
        if not (frozen := self._freezer.whole_copy(str(file))):
            if self._freezer.read(str(file)) == MISSING:
                return None
            if self._freezer.has_changed(str(file)):
                raise ContractError(f"{file} was changed during the run; run again")
            return file
        if not named:
            return Path(frozen)
        copy = self._copies[file] = self._data / str(len(self._copies)) / file.name
        copy.parent.mkdir(parents=True)
        return Path(shutil.copyfile(frozen, copy))

    def expect(self, file: Path) -> None:
        """The scheme is about to write this file, and may then look for it."""
        if file.parent in self._made and not is_code(file):
            self._link(file, may_copy=False)

    def _put_on_path(self, folder: Path) -> None:
        if folder in self._on_path:
            return
        self._on_path.add(folder)
        self._make(folder)
        self._link_entries(folder, None)
        for link in [link for link in self._links if link.parent == folder]:
            if is_code(link):
                self._unlink(link)
            elif is_part_of_parent(link) and link.is_dir():
                self._make(link)

    def _make(self, folder: Path) -> None:
        if folder in self._made:
            return
        if folder.parent != folder:
            self._make(folder.parent)
        self._unlink(folder)
        self.image(folder).mkdir(parents=True, exist_ok=True)
        self._made.add(folder)
        if is_part_of_parent(folder):
            self._put_on_path(folder)
        elif folder not in self._on_path:
            self._link_entries(folder, _MAX_LINKS)

    def _link_entries(self, folder: Path, limit: int | None) -> None:
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in islice(entries, limit):
                self._link(Path(entry), may_copy=limit is None)

    def _link(self, real: Path, may_copy: bool) -> None:
        if os.path.lexists(image := self.image(real)):
            return
        with suppress(OSError):
            try:
                image.symlink_to(real, sys.platform == "win32" and real.is_dir())
            except OSError:  # Windows allows them only in developer mode.
                if sys.platform == "win32" and real.is_dir():
                    import _winapi

                    _winapi.CreateJunction(str(real), str(image))
                elif may_copy and real.stat().st_size <= MAX_COPY_BYTES:
                    shutil.copyfile(real, image)
                else:
                    os.link(real, image)
            self._links.add(real)

    def _unlink(self, real: Path) -> None:
        """Also under another spelling, lest a write go through it to the user's own files."""
        image = self.image(real)
        self._links.discard(real)
        if image.is_file() or image.is_symlink() or _is_junction(image):
            image.unlink()


def _is_junction(path: Path) -> bool:
    return sys.platform == "win32" and path.is_dir() and path.resolve() != path
