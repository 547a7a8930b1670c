"""How every command talks and ends: messages instead of tracebacks, and fixed exit statuses."""

import errno
import logging
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from enum import IntEnum
from pathlib import Path
from typing import Any, TextIO, cast

import click

from uraBench.errors import InputError

_PLAIN = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "σ": "sigma", "‖": "|", "²": "^2"}
_PLAIN |= {"“": '"', "”": '"', "×": "x", "±": "+-", "·": "*", "√": "sqrt"}


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def complain(kind: str, message: str) -> None:
    click.echo(f"{kind}: {message}", err=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


class _Forgiving:
    """A stream whose reader may go away, as when a terminal is closed, without ending the run."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # click would write past us.
            raise AttributeError(name)
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("this is a text stream")
        self._attempt(self._stream.write, _encodable(text, self._stream.encoding or "utf-8"))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO, errno.EINVAL, errno.EBADF):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def _encodable(text: str, encoding: str) -> str:
    """A console's code page may lack a minus sign, σ or an accent."""

    def fits(character: str) -> bool:
        return character.isascii() or character.encode(encoding, "ignore") != b""

    return "".join(c if fits(c) else _PLAIN.get(c, "?") for c in text)


def again_with_workers_hash_seed() -> None:
    """Python fixes hash() as it starts, so a command that needs that starts once more."""
    is_program = Path(sys.argv[0]).stem in ("urabench", "__main__") and "replay" in sys.argv
    if is_program and "PYTHONHASHSEED" not in os.environ:
        environment = os.environ | {"PYTHONHASHSEED": "0"}
        command = [sys.executable, "-P", "-m", "uraBench", *sys.argv[1:]]
        sys.exit(subprocess.call(command, env=environment))


class Program(click.Group):
    def main(self, *arguments: Any, **settings: Any) -> Any:
        with ExitStack() as streams:
            for redirect, stream in ((redirect_stdout, sys.stdout), (redirect_stderr, sys.stderr)):
                streams.enter_context(redirect(cast(TextIO, stream and _Forgiving(stream))))
            return super().main(*arguments, **settings)

    def invoke(self, context: click.Context) -> Any:
        log, handler = logging.getLogger("uraBench"), _Messages()
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        try:
            return super().invoke(context)
        except InputError as error:
            for problem in error.problems:
                complain("error", problem)
            context.exit(Exit.BAD_INPUT)
        except KeyboardInterrupt as error:
            complain("interrupted", str(error) or "stopped")
            context.exit(Exit.INTERRUPTED)
        finally:
            log.removeHandler(handler)
