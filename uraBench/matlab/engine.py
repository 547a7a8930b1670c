"""The MATLAB or Octave process that serves all of a worker's builds."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.errors import ContractError
from uraBench.freezing.freezer import Freezer
from uraBench.matlab.mirror import Mirror
from uraBench.matlab.overrides import write_overrides
from uraBench.matlab.program import PATH_VARIABLES, command_for, find_program
from uraBench.matlab.reach import Reach
from uraBench.matlab.wire import Wire

# As in a worker, so that `replay` rounds alike.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_PR_SET_PDEATHSIG = 1
_LOOK_SECONDS = 0.1
_LAST_WORDS = 500

_engines: dict[Path, "Engine"] = {}


class MatlabError(ContractError):
    """An error in a scheme's .m code. Its message has the file and line."""


class Engine:
    """
    Attributes:
        home: The folder that the program is installed in.
        active: The number of the build whose path and variables are in place, and its code.
        clearings: How often all functions were cleared, to be rid of a build's static state.
        dropped: Builds that it may let go of.
    """

    def __init__(self, freezer: Freezer) -> None:
        self.program = find_program()
        self.active: tuple[int, Reach] | None = None
        self.clearings = 0
        self.dropped: list[int] = []
        # In the freezer's folder, which goes even when the run is killed. The dot keeps its links
        # out of the search for code, should a plugin lie above it.
        folder = Path(tempfile.mkdtemp(prefix=".engine-", dir=freezer.folder)).resolve()
        self.mirror, self._wire = Mirror(folder, freezer), Wire(folder)
        write_overrides(folder)
        output = (folder / "printed").open("ab")
        self._printed = (folder / "printed").open("r+b", buffering=0)
        self._owner, self._last_words = os.getpid(), ""
        variables = {k: v for k, v in os.environ.items() if k not in PATH_VARIABLES} | _ONE_THREAD
        variables["URABENCH_BRIDGE"] = str(Path(__file__).with_name("bridge"))
        variables["URABENCH_ENGINE"] = str(folder)
        variables["URABENCH_WIRE"] = "pipes" if self._wire.has_pipes else "files"
        try:
            self._process = subprocess.Popen(
                command_for(self.program),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=folder,
                env=variables,
                preexec_fn=_dying_with_parent(),
            )
        except OSError as error:
            raise MatlabError(f"cannot start {self.program}: {error.strerror}") from None
        finally:
            output.close()
        files = (self._wire, self._printed)
        self.close = weakref.finalize(self, _end, self._process, self._owner, folder, files)
        self.home = Path(self._reply()[1])
        # So that no decoder is charged for the loading of the bridge's own functions.
        self.ask(["rehearse", np.ones(4), np.ones((2, 2), complex), 1, 1], lambda question: [])

    @property
    def is_usable(self) -> bool:
        """Not in a forked process, whose messages would mingle with its parent's."""
        return self._owner == os.getpid() and self.close.alive

    def ask(self, request: Sequence[Any], answer: Callable[[list[Any]], list[Any]]) -> list[Any]:
        """The reply. `answer` serves the questions that the engine has on the way."""
        try:
            self._wire.send(request)
            while (reply := self._reply())[0] == "question":
                self._wire.send(answer(reply[1:]))
        except BaseException:  # It is in the middle of something.
            self.close()
            raise
        return reply

    def _reply(self) -> list[Any]:
        while (reply := self._wire.receive(_LOOK_SECONDS)) is None:
            status = self._process.poll()
            self._pass_on_prints()
            if status is not None:
                self.close()
                how = f"crashed (signal {-status})" if status < 0 else f"ended with status {status}"
                words = " ".join(self._last_words.split())
                raise MatlabError(f"{self.program.name} {how}: {words}".removesuffix(": "))
        self._pass_on_prints()
        if self._last_words and sys.platform != "win32":  # There it would not append from 0.
            self._printed.truncate(self._printed.seek(0))
        self._last_words = ""
        return reply

    def _pass_on_prints(self) -> None:
        """Through `sys.stdout`, so that they go wherever a Python scheme's would."""
        if printed := self._printed.read():
            text = self.mirror.plain(printed.decode(errors="replace"))
            self._last_words = (self._last_words + text)[-_LAST_WORDS:]
            with suppress(OSError, ValueError):
                print(text, end="", flush=True)


def engine_for(freezer: Freezer) -> Engine:
    engine = _engines.get(freezer.folder)
    if engine is None or not engine.is_usable:
        engine = _engines[freezer.folder] = Engine(freezer)
    return engine


@contextmanager
def closing_engine(freezer: Freezer) -> Iterator[None]:
    """For builds outside a worker. A worker's engine ends with the worker."""
    try:
        yield
    finally:
        if engine := _engines.pop(freezer.folder, None):
            engine.close()


def _dying_with_parent() -> Callable[[], object] | None:
    """Nothing else would end a busy engine when `check` or `replay` is killed."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)


def _end(process: subprocess.Popen[bytes], owner: int, folder: Path, files: Sequence[Any]) -> None:
    import psutil

    if os.getpid() != owner:
        return
    if process.poll() is None:
        with suppress(psutil.Error):  # MATLAB's command is a launcher.
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        process.kill()
        process.wait()
    for file in files:
        file.close()
    shutil.rmtree(folder, ignore_errors=True)
