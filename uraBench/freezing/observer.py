"""Seeing which files, libraries, variables and programs a plugin uses, in all its processes."""

import builtins
import io
import json
import os
import shlex
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

from uraBench.errors import ContractError
from uraBench.freezing import namespace
from uraBench.freezing.freezer import MISSING, Freezer
from uraBench.freezing.namespace import CHILD_VARIABLE, Namespace, absolute
from uraBench.freezing.territory import Territory

# Kinds: "file", "written", "folder", "library", "variable", and "opaque" for what we cannot follow.
Sighting = tuple[str, str]

_SETTINGS = "URABENCH_OBSERVER"
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_TRUNC
_PROGRAMS = {"subprocess.Popen": 1, "os.system": 0, "os.exec": 1, "os.posix_spawn": 1}


class Observer:
    """There is one in a worker, and one in each Python process that a plugin starts."""

    def __init__(self, freezer: Freezer, log: Path, worker: int) -> None:
        """Children append what they see to `log`."""
        self._freezer, self._log, self._worker = freezer, log, worker
        self._scratch = (str(freezer.folder), str(log.parent))
        self._logged: set[Sighting] = set()
        self._read_to = 0
        self._busy = threading.local()
        self._has_children = False
        self._handlers: dict[str, Callable[..., None]] = {
            "open": self._opened,
            "import": lambda name, path, *_: self._read(path),
            "ctypes.dlopen": self._read,
            "os.rename": lambda source, target, *_: self._wrote(target),
            "os.remove": lambda path, *_: self._wrote(path),
            "os.listdir": self._listed,
            "os.scandir": self._listed,
            "sqlite3.connect": lambda *_: self._started([]),
            "os.fork": lambda: self._started([]),
        }

    def install(self) -> None:
        """For good: an audit hook cannot be removed."""
        sys.addaudithook(self._audit)
        vars(builtins)["open"] = vars(io)["open"] = self._redirecting(io.open)
        vars(io)["open_code"] = self._redirecting(io.open_code)
        environment: Any = type(os.environ)
        environment.__getitem__ = self._watching(environment.__getitem__)
        if os.getpid() == self._worker:
            settings = [sys.prefix, str(self._freezer.folder), str(self._log), self._worker]
            os.environ[_SETTINGS] = json.dumps(settings)
            paths = [str(Path(__file__).with_name("startup")), os.environ.get("PYTHONPATH")]
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def watch(self, space: Namespace, sightings: set[Sighting]) -> None:
        """Add what happens in `space` to `sightings`."""

        def note(kind: str, name: str) -> None:
            if kind == "file" and not space.is_own(name):
                return
            sightings.add((kind, name))
            if os.getpid() != self._worker and (kind, name) not in self._logged:
                self._logged.add((kind, name))
                with suppress(OSError), self._log.open("a", encoding="ascii") as log:
                    log.write(json.dumps([kind, name]) + "\n")

        space.note = note

    def from_children(self) -> set[Sighting]:
        """All so far: a pool that one build started may serve another."""
        if self._log.stat().st_size > self._read_to:
            with self._log.open("rb") as log:
                log.seek(self._read_to)
                for line in filter(lambda line: line.endswith(b"\n"), log):
                    self._logged.add(tuple(json.loads(line)))
                    self._read_to += len(line)
            self._logged.add(("opaque", ""))
        return self._logged

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in self._handlers:
            self._guarded(self._handlers[event], *arguments)
        elif event in _PROGRAMS:
            self._guarded(self._started, arguments[_PROGRAMS[event]])

    def _guarded(self, handler: Callable[..., Any], *arguments: Any) -> Any:
        """Our own reading is no sighting."""
        if namespace.current() is None or getattr(self._busy, "now", False):
            return None
        self._busy.now = True
        try:
            return handler(*arguments)
        finally:
            self._busy.now = False

    def _own(self, path: object) -> str | None:
        space = namespace.current()
        if not (space and isinstance(path, str | bytes | os.PathLike)):
            return None
        name = absolute(os.fsdecode(path))
        is_own = not name.startswith(self._scratch) and space.is_own(name)
        return name if is_own and _is_the_plugins_doing(space) else None

    def _opened(self, path: object, mode: object, flags: int) -> None:
        if isinstance(path, str) and path.startswith("/proc/"):  # As for each frame's time.
            return
        if not flags & _WRITING:
            self._read(path)
        elif (name := self._wrote(path)) and flags & os.O_RDWR and not flags & os.O_TRUNC:
            _note("opaque", "")
            _note("folder", name)

    def _read(self, path: object) -> None:
        if not (name := self._own(path)) or Path(name).is_dir():
            return
        freezer = self._freezer
        if not freezer.is_scratch(name) and freezer.has_changed(name):
            if not self._has_children and freezer.read(name) != MISSING:
                raise ContractError(f"{name} was changed during the run; run again")
            self._wrote(name)  # Presumably by a program that the plugin started.
        _note(*(("opaque", "") if freezer.is_scratch(name) else ("file", name)))

    def _wrote(self, path: object) -> Any:
        if name := self._own(path):
            self._freezer.release(name)
            space = namespace.current()
            if space and space.territory.root and name.startswith(space.territory.root):
                _note("written", name)
        return name

    def _listed(self, path: object) -> None:
        if name := self._own("." if path is None else path):
            _note("folder", name)

    def _started(self, command: str | bytes | Iterable[Any]) -> None:
        space = namespace.current()
        if not (space and _is_the_plugins_doing(space)):
            return
        self._has_children = True
        _note("opaque", "")
        parts: Any = [command] if isinstance(command, str | bytes | os.PathLike) else command
        for part in parts:
            with suppress(ValueError, OSError):
                for word in (text := os.fsdecode(part), *shlex.split(text)):
                    if word != sys.executable and Path(word).is_file():
                        self._read(word)

    def _redirecting(self, real_open: Callable[..., Any]) -> Callable[..., Any]:
        def frozen_copy(path: object) -> str | None:
            name, freezer = self._own(path), self._freezer
            if not name or self._has_children or not freezer.holds(name):
                return None
            if freezer.is_scratch(name) or not freezer.has_changed(name):
                return None
            _note("file", name)
            return freezer.whole_copy(name)

        def redirected(file: Any, *arguments: Any, **settings: Any) -> Any:
            mode = arguments[0] if arguments else settings.get("mode", "r")
            copy = self._guarded(frozen_copy, file) if set(mode) <= set("rbt") else None
            return real_open(copy or file, *arguments, **settings)

        return staticmethod(redirected)  # Like a built-in, it must not bind when a class holds it.

    @staticmethod
    def _watching(look_up: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        def watched(environment: Any, name: Any) -> Any:
            caller: FrameType | None = sys._getframe(1)
            while caller and caller.f_globals.get("__name__") in ("os", "collections.abc"):
                caller = caller.f_back
            space = namespace.current()
            if space and caller and isinstance(name, str) and _runs_own_code(space, caller):
                space.note("variable", name)
            return look_up(environment, name)

        return watched


def _note(kind: str, name: str) -> None:
    if space := namespace.current():
        space.note(kind, name)


def _runs_own_code(space: Namespace, frame: FrameType) -> bool:
    names, is_function = frame.f_globals, frame.f_code.co_name != "<module>"
    from_notebook = is_function and names.get("__name__") == "__main__"
    return from_notebook or space.is_own(names.get("__file__"))


def _is_the_plugins_doing(space: Namespace) -> bool:
    """Not that of a library as it loads, of the freezer, or of the search for a module."""
    frame: FrameType | None = sys._getframe(1)
    while frame and not _runs_own_code(space, frame):
        is_ours = frame.f_globals.get("__name__") == Freezer.__module__
        if is_ours or frame.f_code.co_name in ("<module>", "_fill_cache", "getlines"):
            return False
        frame = frame.f_back
    return True


def join_as_child() -> None:
    """Called as a Python process starts below a worker."""
    prefix, frozen, log, worker = json.loads(os.environ[_SETTINGS])
    if prefix != sys.prefix or CHILD_VARIABLE not in os.environ:
        return
    root, *packages = json.loads(os.environ[CHILD_VARIABLE])
    freezer, cache = Freezer(frozen), Path(os.environ["NUMBA_CACHE_DIR"])
    space = Namespace(freezer, Territory(root, frozenset(packages)), cache)
    observer = Observer(freezer, Path(log), worker)
    observer.install()
    observer.watch(space, set())
    path = list(sys.path)
    namespace.switch_to(space)
    sys.path[:] = path  # A pool sets its children's path, and a script has its own.
