"""Seeing which files and variables a build reads, and giving it the snapshot's copy of each file.

This is installed for good in a worker, and in each Python process that a plugin starts there. It
cannot see everything. What it misses is left to the replay of stored frames.
"""

import builtins
import ctypes
import io
import json
import os
import shlex
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

from uraBench.errors import ContractError
from uraBench.snapshot import imports
from uraBench.snapshot.files import DEPENDENCY_EVENT, MISSING, Snapshot, absolute, note
from uraBench.snapshot.roots import STANDARD_LIBRARY, PluginRoot

_SETTINGS, _ROOT = "URABENCH_TRACKER", "URABENCH_PLUGIN_ROOT"
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_TRUNC
# Event -> the position of the command among its arguments.
_PROGRAMS = {"subprocess.Popen": 1, "os.system": 0, "os.exec": 1, "os.posix_spawn": 1}
# Compiled code that opens no files of its own accord.
_TRANSPARENT = frozenset({"numpy", "scipy", "numba", "llvmlite", "pydantic_core", "psutil"})


class Tracker:
    """All processes of a build append what they use to one log."""

    def __init__(self, snapshot: Snapshot, log: Path) -> None:
        self._snapshot, self._log = snapshot, log
        self._logged: set[tuple[str, str]] = set()
        self._uncopied: set[str] = set()
        self._listed_variables: set[str] = set()
        self._read_to, self._has_children, self._busy = 0, False, threading.local()

    def install(self) -> None:
        self._log.touch()
        sys.addaudithook(self._audit)
        vars(builtins)["open"] = vars(io)["open"] = staticmethod(self._redirecting(io.open))
        vars(io)["open_code"] = lambda path: io.open(path, "rb")  # noqa: UP020, SIM115
        self._redirect_libraries()
        self._watch_variables()
        os.environ[_SETTINGS] = json.dumps([sys.prefix, str(self._snapshot.folder), str(self._log)])
        paths = [str(Path(__file__).with_name("startup")), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def news(self) -> list[tuple[str, str]]:
        """(kind, name) for what was used since the last call. See `note`."""
        for path in self._uncopied:  # It may be mapped into memory, and so change with no read.
            if not self._snapshot.is_written(path) and self._snapshot.has_changed(path):
                raise ContractError(f"{path} was changed during the run; run again")
        if self._log.stat().st_size == self._read_to:
            return []
        with self._log.open("rb") as log:
            log.seek(self._read_to)
            lines = [line for line in log if line.endswith(b"\n")]
        self._read_to += sum(map(len, lines))
        return [tuple(json.loads(line)) for line in lines]

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == DEPENDENCY_EVENT and arguments not in self._logged:
            self._logged.add(arguments)
            with suppress(OSError), self._log.open("a", encoding="ascii") as log:
                log.write(json.dumps(arguments) + "\n")
        elif event == "open" and not str(arguments[0]).startswith("/proc/"):
            self._guarded(self._wrote if arguments[2] & _WRITING else self._read, arguments[0])
        elif event in ("os.rename", "os.remove") and arguments[-1] in (None, -1):
            self._guarded(self._wrote, arguments[event == "os.rename"])  # Unless in another folder.
        elif event == "import" and arguments[1]:  # Of a compiled module.
            self._guarded(self._loaded, arguments[1], arguments[0].partition(".")[0])
        elif event in (*_PROGRAMS, "os.fork", "sqlite3.connect"):
            self._guarded(self._started, arguments[_PROGRAMS[event]] if event in _PROGRAMS else [])

    def _guarded(self, handler: Callable[..., Any], *arguments: Any) -> Any:
        """Our own reading is no dependency."""
        if imports.active is None or getattr(self._busy, "now", False):
            return None
        self._busy.now = True
        try:
            return handler(*arguments)
        finally:
            self._busy.now = False

    def _own(self, path: object) -> str | None:
        if not (imports.active and isinstance(path, str | bytes | os.PathLike)):
            return None
        name = absolute(os.fsdecode(path))
        is_ours = name.startswith((str(self._snapshot.folder), str(self._log.parent)))
        return name if not is_ours and imports.active.root.owns(name) and _by_plugin() else None

    def _read(self, path: object, can_redirect: bool = False) -> str | None:
        """Returns the snapshot's copy, if the plugin is to read that."""
        if not (name := self._own(path)) or Path(name).is_dir():
            return None
        snapshot = self._snapshot
        if not snapshot.is_written(name) and snapshot.has_changed(name):
            if self._has_children or snapshot.read(name) == MISSING:
                snapshot.mark_written(name)  # Presumably by a program that the plugin started.
            elif not (can_redirect and snapshot.copy_of(name)):
                raise ContractError(f"{name} was changed during the run; run again")
        if snapshot.is_written(name):
            note("written", name)
            note("opaque")
            return None
        note("file", name)
        copy = snapshot.copy_of(name)
        if not (copy and can_redirect) and Path(name).is_file() and not self._has_children:
            self._uncopied.add(name)
        return copy

    def _wrote(self, path: object) -> None:
        if name := self._own(path):
            self._snapshot.mark_written(name)
            note("written", name)

    def _loaded(self, path: str, package: str) -> None:
        is_standard = (
            Path(path).parent.parent in STANDARD_LIBRARY or package in sys.stdlib_module_names
        )
        if not (is_standard or package in _TRANSPARENT):
            note("opaque")
            self._read(path)

    def _started(self, command: Any) -> None:
        if not _by_plugin():
            return
        self._has_children = True
        note("opaque")
        for part in [command] if isinstance(command, str | bytes | os.PathLike) else command:
            with suppress(ValueError, OSError):
                for word in (text := os.fsdecode(part), *shlex.split(text)):
                    if word != sys.executable and Path(word).is_file():
                        self._read(word)

    def _redirecting(self, real_open: Callable[..., Any]) -> Callable[..., Any]:
        def redirected(file: Any, mode: str = "r", *rest: Any, **named: Any) -> Any:
            is_plain_read = set(mode) <= set("rbt") and not named.get("opener")
            if copy := is_plain_read and self._guarded(self._read, file, True):
                # With an opener, the file object keeps the name that the plugin gave.
                named["opener"] = lambda _, flags: os.open(copy, flags)
                return self._guarded(lambda: real_open(file, mode, *rest, **named))
            return real_open(file, mode, *rest, **named)

        return redirected

    def _redirect_libraries(self) -> None:
        load = ctypes.CDLL.__init__

        def redirected(library: Any, name: Any, *rest: Any, **named: Any) -> None:
            if self._guarded(self._own, name) and Path(os.fsdecode(name)).is_file():
                note("opaque")
                copy = self._guarded(self._read, name, True)
                # Only after a change, as a library may look for others beside itself.
                has_changed = self._guarded(self._snapshot.has_changed, absolute(os.fsdecode(name)))
                name = copy if copy and has_changed else name
            load(library, name, *rest, **named)

        ctypes.CDLL.__init__ = redirected  # type: ignore[method-assign,assignment]

    def _watch_variables(self) -> None:
        kind: Any = type(os.environ)
        look_up, iterate = kind.__getitem__, kind.__iter__

        def watched(environment: Any, name: Any) -> Any:
            caller: FrameType | None = sys._getframe(1)
            while caller and caller.f_globals.get("__name__") in ("os", "collections.abc"):
                caller = caller.f_back
            if name in self._listed_variables:
                self._listed_variables.discard(name)
            elif caller and isinstance(name, str) and _is_own_code(caller):
                note("variable", name)
            return look_up(environment, name)

        def listed(environment: Any) -> Any:
            """A copy of the whole environment, as for a subprocess, depends on none of it."""
            self._listed_variables = set(iterate(environment))
            return iterate(environment)

        kind.__getitem__, kind.__iter__ = watched, listed


def _is_own_code(frame: FrameType) -> bool:
    names, is_function = frame.f_globals, frame.f_code.co_name != "<module>"
    from_notebook = is_function and names.get("__name__") == "__main__"
    return from_notebook or bool(imports.active and imports.active.root.owns(names.get("__file__")))


def _by_plugin() -> bool:
    """Not by a library as it loads, by the snapshot, or for a traceback."""
    frame: FrameType | None = sys._getframe(1)
    while frame and not _is_own_code(frame):
        is_ours = frame.f_globals.get("__name__") == Snapshot.__module__
        if is_ours or frame.f_code.co_name in ("<module>", "getlines"):
            return False
        frame = frame.f_back
    return True


def pass_to_children(root: PluginRoot) -> None:
    os.environ[_ROOT] = json.dumps([root.folder, sorted(root.packages), sorted(root.edited)])


def join_as_child() -> None:
    """Called as a Python process starts below a worker."""
    prefix, folder, log = json.loads(os.environ[_SETTINGS])
    if prefix == sys.prefix:
        root, packages, edited = json.loads(os.environ[_ROOT])
        path, snapshot = list(sys.path), Snapshot(folder)
        scope = imports.ImportScope(
            snapshot, PluginRoot(root, frozenset(packages), frozenset(edited))
        )
        Tracker(snapshot, Path(log)).install()
        imports.activate(scope)
        sys.path[:] = path  # A pool sets its children's path, and a script has its own.
