"""A folder that looks like the file system: copies from the snapshot, and links to all else.

It serves where imports cannot be redirected: in MATLAB, and on a node that lacks the user's files.
Whole paths are kept, so that "../data" leads where it did.
"""

import os
import re
import shutil
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

from uraBench.snapshot.files import MAX_COPY_BYTES, absolute

# In a folder that is only passed on the way, such as a cluster's /home.
_MAX_LINKS = 1000


class Mirror:
    """Original paths may be those of another kind of system."""

    def __init__(self, top: Path) -> None:
        self._top = top
        self._anchors: dict[str, PurePath] = {}
        self._made: dict[PurePath, bool] = {}  # Folder -> all of its entries are linked.

    def image(self, original: str | PurePath) -> Path:
        path = _pure(original)
        name = re.sub(r"\W", "", path.anchor) or "root"
        self._anchors[name] = path.parents[-1] if path.parents else path
        return self._top.joinpath(name, *path.parts[1:])

    def original(self, image: str) -> str:
        """The inverse of `image`. Other paths stay as they are."""
        path = Path(absolute(image))
        name, *rest = (path.is_relative_to(self._top) and path.relative_to(self._top).parts) or [""]
        return str(self._anchors[name].joinpath(*rest) if name in self._anchors else path)

    def with_original_paths(self, message: str) -> str:
        return message.replace(str(self._top / "root"), "")

    def add_file(self, original: str | PurePath, content: bytes) -> Path:
        self.add_folder(_pure(original).parent)
        # A link goes first, as writing through it would change the user's own file.
        (image := self.image(original)).unlink(missing_ok=True)
        image.write_bytes(content)
        return image

    def add_folder(self, original: str | PurePath, is_whole: bool = True) -> Path:
        folder, image = _pure(original), self.image(original)
        if self._made.get(folder) in (True, is_whole):
            return image
        if folder.parents:
            self.add_folder(folder.parent, is_whole=False)
        if image.resolve() != image:  # It is a link so far.
            image.unlink()
        image.mkdir(parents=True, exist_ok=True)
        self._made[folder] = is_whole
        if Path(str(folder)).is_absolute():  # Not a path of another kind of system.
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in islice(entries, None if is_whole else _MAX_LINKS):
                    self.link(Path(entry), may_copy=is_whole)
        return image

    def link(self, original: Path, may_copy: bool = False, replacing: bool = False) -> None:
        if _pure(original.parent) not in self._made or (image := self.image(original)).is_symlink():
            return
        if image.exists() and not replacing:
            return
        with suppress(OSError):
            image.unlink(missing_ok=True)
            try:
                image.symlink_to(original, sys.platform == "win32" and original.is_dir())
            except OSError:  # Windows allows links only in developer mode.
                if sys.platform == "win32" and original.is_dir():
                    import _winapi

                    _winapi.CreateJunction(str(original), str(image))
                elif may_copy and original.stat().st_size <= MAX_COPY_BYTES:
                    shutil.copyfile(original, image)
                else:
                    os.link(original, image)


def _pure(path: str | PurePath) -> PurePath:
    return (PurePosixPath if str(path).startswith("/") else PureWindowsPath)(str(path))
