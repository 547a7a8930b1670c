"""How every command talks and ends: messages instead of tracebacks, and fixed exit statuses."""

import logging
import sys
from enum import IntEnum
from typing import Any

import click

from uraBench.errors import InputError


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


class Program(click.Group):
    def invoke(self, context: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):  # A console's code page may lack σ or an accent.
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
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
