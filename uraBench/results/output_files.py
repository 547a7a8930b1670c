"""Which files in a results folder are ours to replace: those that are still as we wrote them.

The manifest holds the list, so that it travels with a committed report.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from uraBench.errors import InputError, StoreError
from uraBench.results.manifest import refuse_newer
from uraBench.scenario.textfile import read_text
from uraBench.store import legacy
from uraBench.store.folder import MANIFEST, write_file, writing

FIGURE_SUFFIXES = ("png", "svg", "pdf", "dat")
PAGES = ("report.html", "report.md")
TABLES = {
    "table": "results.csv",
    "required": "required.csv",
    "pairs": "pairs.csv",
    "gains": "gains.csv",
    "frames": "frames.csv",
}
_OUR_NAMES = re.compile(r"(figures/)?[\w-]+\.\w+")


class OutputFiles:
    """
    Attributes:
        earlier: The manifest that the folder has, as plain JSON; empty if there is none.
    """

    def __init__(self, folder: Path, stored_manifest: str | None = None) -> None:
        """The store's copy of the manifest stands in for one that was deleted."""
        self.folder = folder
        self.earlier = self._read_manifest()
        manifests = [m for m in (self.earlier, json.loads(stored_manifest or "{}")) if m]
        self._digests: dict[str, set[str]] = {}
        for manifest in manifests:
            files = legacy.files_written(manifest, _digest, folder)
            for name, digests in files.items() if isinstance(files, dict) else ():
                if _OUR_NAMES.fullmatch(name):
                    self._digests.setdefault(name, set()).update(str(digests).split())

    def is_free(self, name: str) -> bool:
        """There is no such file, or it is ours."""
        path = self.folder / name
        if not (path.exists() or path.is_symlink()):
            return True
        return path.is_file() and _digest(path.read_bytes()) in self._digests.get(name, ())

    def require_free(self, names: Iterable[str]) -> None:
        problems = [
            f"{self.folder / name} would be overwritten, and "
            + ("was changed since uraBench wrote it" if name in self._digests else _FOREIGN)
            + _WAYS_OUT
            for name in names
            if not self.is_free(name)
        ]
        if problems:
            raise StoreError(*problems)

    def require_free_names(self, with_pages: bool = True) -> None:
        """Before any work. Figures can step aside, but these have one name only."""
        self.require_free([*TABLES.values(), *(PAGES if with_pages else ())])

    def free_stem(self, stem: str, suffixes: Iterable[str]) -> str:
        """`stem`, with a number after it if somebody else's file has that name."""
        name, number = stem, 1
        while not all(self.is_free(f"{name}.{suffix}") for suffix in suffixes):
            name = f"{stem}-{(number := number + 1)}"
        return name

    def commit(
        self, manifest: dict[str, Any], files: Mapping[str, bytes], keep: Iterable[str] = ()
    ) -> dict[str, str]:
        """Write `files` and the manifest, and remove our other files but for those to `keep`.

        Returns the list of files, as the manifest now has it.
        """
        self.require_free(files)
        listed = {
            name: " ".join(sorted(self._digests[name])) for name in keep if name in self._digests
        }
        listed |= {name: _digest(content) for name, content in files.items()}
        # Both versions first, so that no file looks foreign if we are killed on the way.
        either = {
            name: " ".join(sorted({*self._digests.get(name, ()), *listed.get(name, "").split()}))
            for name in self._digests | listed
        }
        self._write_manifest((self.earlier or manifest) | {"files": either})
        for name, content in files.items():
            write_file(self.folder / name, content)
        for name in filter(self.is_free, self._digests.keys() - listed.keys()):
            with writing(self.folder / name):  # It would contradict the tables.
                (self.folder / name).unlink(missing_ok=True)
        self.earlier = manifest | {"files": dict(sorted(listed.items()))}
        self._digests = {name: set(digests.split()) for name, digests in listed.items()}
        self._write_manifest(self.earlier)
        return dict(self.earlier["files"])

    @property
    def files(self) -> dict[str, str]:
        return {name: " ".join(sorted(digests)) for name, digests in self._digests.items()}

    def _write_manifest(self, content: dict[str, Any]) -> None:
        write_file(self.folder / MANIFEST, json.dumps(content, indent=1, ensure_ascii=False) + "\n")

    def _read_manifest(self) -> dict[str, Any]:
        path, content = self.folder / MANIFEST, None
        if not path.exists():
            return {}
        with suppress(InputError, ValueError):
            content = json.loads(read_text(path, limit=None))
        if not (isinstance(content, dict) and "urabench" in content):
            raise StoreError(
                f"{path} would be overwritten, and is damaged or {_FOREIGN}{_WAYS_OUT}"
            )
        try:
            refuse_newer(content)
        except InputError as error:
            raise StoreError(f"{path}: {error}") from None
        return content


_FOREIGN = "is not from uraBench"
_WAYS_OUT = "; move it, or choose another folder with --out"


def _digest(content: bytes) -> str:
    """Blind to line ends, which git may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:12]
