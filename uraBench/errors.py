"""Errors whose message is meant for the user, and is shown without a traceback."""

import dis
import os
import traceback
from pathlib import Path
from types import TracebackType

_HARNESS = str(Path(__file__).parent) + os.sep
_MAX_TRACEBACK = 8000


class UraBenchError(Exception):
    """The base of all errors that uraBench raises on purpose."""


class InputError(UraBenchError, ValueError):
    """A scenario, option, plugin or folder cannot be used. Holds every problem found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class StoreError(InputError):
    """The results folder is busy, damaged, too new, full or read-only."""


class NotServedError(InputError):
    """A factory refuses a link or its options."""


class ContractError(UraBenchError):
    """A plugin's output breaks the contract."""


class NotFiniteError(ContractError):
    """A plugin's output holds NaN or an infinity."""


class ListTooLongError(ContractError):
    """A decoder lists more messages than it may."""


class OverBudgetError(ContractError):
    """An encoder spends more energy than it may."""


class CheckError(UraBenchError, AssertionError):
    """A scheme failed a conformance check."""


def summarise(error: BaseException) -> str:
    """One line for an exception that a plugin raised, with the place in the plugin."""
    if isinstance(error, UraBenchError):
        return str(error)
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    entries = _plugin_entries(error)
    own = [entry for entry in entries if not _is_library(entry.filename)] or entries[:1]
    if isinstance(error, SyntaxError) or not own:
        return text.strip()
    return f"{text.strip()} ({Path(own[-1].filename).name}, line {own[-1].lineno})"


def plugin_traceback(error: BaseException) -> str:
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = _plugin_entries(error)
    return "".join(trace.format())[-_MAX_TRACEBACK:]


def is_refusal(error: BaseException) -> bool:
    """A ValueError that a plugin raised on purpose, unlike one from numpy after a slip."""
    last: TracebackType | None = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if not (isinstance(error, ValueError) and last):
        return False
    code = last.tb_frame.f_code
    # The bridge to a .m plugin raises the first, and a plugin's own checks by pydantic the second.
    if isinstance(error, NotServedError) or type(error).__name__ == "ValidationError":
        return True
    is_raised = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    callers = _plugin_entries(error)
    in_factorys_package = bool(callers) and _top(callers[0].filename) == _top(code.co_filename)
    is_blocks = "urabench_" in code.co_filename
    return is_raised and (not _is_library(code.co_filename) or in_factorys_package or is_blocks)


def _plugin_entries(error: BaseException) -> list[traceback.FrameSummary]:
    entries = traceback.extract_tb(error.__traceback__)
    return [e for e in entries if not e.filename.startswith((_HARNESS, "<frozen "))]


def _top(file: str) -> str:
    """The installed package that holds a file, or else nothing."""
    return file.partition(f"-packages{os.sep}")[2].partition(os.sep)[0]


def _is_library(file: str) -> bool:
    is_standard = file.startswith(str(Path(os.__file__).parent) + os.sep)
    return not _top(file).startswith("urabench") and (is_standard or bool(_top(file)))
