"""Errors whose message is meant for the user, and is shown without a traceback."""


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


class ContractError(UraBenchError):
    """A plugin's output breaks the contract."""


class NotFiniteError(ContractError):
    """A plugin's output holds NaN or an infinity."""


class CheckError(UraBenchError, AssertionError):
    """A scheme failed a conformance check."""


def summarise(error: BaseException) -> str:
    """One line for an exception that a plugin raised."""
    if isinstance(error, UraBenchError):
        return str(error)
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
