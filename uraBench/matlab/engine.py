"""The MATLAB or Octave process that holds one build of a .m scheme."""

import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.errors import ContractError
from uraBench.machine import decoding_processes
from uraBench.matlab.overrides import write_overrides
from uraBench.matlab.program import PATH_VARIABLES, command_for, find_program
from uraBench.matlab.wire import Wire
from uraBench.processes import die_with_parent, kill_descendants
from uraBench.snapshot.files import Snapshot
from uraBench.snapshot.mirror import Mirror

# As in a worker, so that `replay` rounds alike.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_LOOK_SECONDS = 0.1
_LAST_WORDS = 500

_engines: "weakref.WeakSet[Engine]" = weakref.WeakSet()


class MatlabError(ContractError):
    """An error in a scheme's .m code. Its message has the file and line."""


class Engine:
    """`home` is the folder that the program is installed in."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.program = find_program()

        # In the snapshot's folder, which goes even when the run is killed. The dot keeps its links
        # out of the search for code, should a plugin lie above it.
        folder = Path(tempfile.mkdtemp(prefix=".engine-", dir=snapshot.folder)).resolve()
        self.mirror, self._wire = Mirror(folder / "m"), Wire(folder)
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
                # Nothing else would end a busy engine when `replay` is killed.
                preexec_fn=die_with_parent if sys.platform == "linux" else None,
            )
        except OSError as error:
            raise MatlabError(f"cannot start {self.program}: {error.strerror}") from None
        finally:
            output.close()
        files = (self._wire, self._printed)
        self.close = weakref.finalize(self, _end, self._process, self._owner, folder, files)
        _engines.add(self)
        _, home, pid = self._reply()
        self.home = Path(home)
        decoding_processes.add(int(pid.item()))
        # So that no decoder is charged for the loading of the bridge's own functions.
        self.ask(["warm up", np.ones(4), np.ones((2, 2), complex), 1, 1, 1], lambda question: [])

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
            text = self.mirror.with_original_paths(printed.decode(errors="replace"))
            self._last_words = (self._last_words + text)[-_LAST_WORDS:]
            with suppress(OSError, ValueError):
                print(text, end="", flush=True)


def close_engines() -> None:
    """For builds outside a worker. A worker's engines end with the worker."""
    for engine in list(_engines):
        engine.close()


def _end(process: subprocess.Popen[bytes], owner: int, folder: Path, files: Sequence[Any]) -> None:
    if os.getpid() != owner:
        return
    if process.poll() is None:
        kill_descendants(process.pid)  # MATLAB's command is a launcher.
        process.kill()
        process.wait()
    for file in files:
        file.close()
    shutil.rmtree(folder, ignore_errors=True)
