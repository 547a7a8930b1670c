"""The one list of checks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from uraBench.checks import channel, repeatability, scheme
from uraBench.checks.subject import Subject, Undecided
from uraBench.errors import (
    ContractError,
    ListTooLongError,
    NotFiniteError,
    OverBudgetError,
    summarise,
)
from uraBench.outcome import CheckName, CheckResult


class Check(NamedTuple):
    """
    Attributes:
        test: Returns what to change, or None if the check passes.
        in_run: What a failure means in a run. With None, only `urabench check` makes the check.
        needs: After a failure of these, it would only repeat that in more confusing words.
    """

    name: CheckName
    test: Callable[[Subject], str | None]
    in_run: Literal["warning", "failed"] | None = None
    needs: tuple[CheckName, ...] = (CheckName.STATELESS,)


SCHEME_CHECKS = (
    Check(CheckName.STATELESS, repeatability.stateless, "warning"),
    Check(CheckName.SHAPES, scheme.shapes),
    Check(CheckName.LIST_LENGTH, scheme.list_length),
    Check(CheckName.FINITE, scheme.finite),
    Check(CheckName.ENERGY, scheme.energy),
    Check(CheckName.REPEATABLE, repeatability.repeatable, "warning"),
    Check(
        CheckName.UNSOURCED,
        scheme.unsourced,
        "warning",
        (CheckName.STATELESS, CheckName.REPEATABLE),
    ),
    Check(CheckName.RECOVERY, scheme.recovery),
    Check(CheckName.INPUTS, scheme.inputs_unchanged),
    Check(CheckName.BLIND, repeatability.blind, "failed", ()),
)
CHANNEL_CHECKS = (
    Check(CheckName.CHANNEL_DRAWS, channel.new_draws, "warning", ()),
    Check(CheckName.CHANNEL_POWER, channel.power, "warning", ()),
)
# A broken contract fails its own check, whichever check comes upon it.
_CHECK_OF_ERROR: dict[type, CheckName] = {
    ContractError: CheckName.SHAPES,
    ListTooLongError: CheckName.LIST_LENGTH,
    NotFiniteError: CheckName.FINITE,
    OverBudgetError: CheckName.ENERGY,
}
_FATAL = {CheckName.SHAPES, CheckName.LIST_LENGTH, CheckName.FINITE}


def checks_for(has_own_channel: bool, is_thorough: bool) -> list[Check]:
    checks = (*CHANNEL_CHECKS * has_own_channel, *SCHEME_CHECKS)
    return [check for check in checks if is_thorough or check.in_run]


def run_checks(
    subject: Subject, checks: Sequence[Check], is_thorough: bool
) -> Iterator[CheckResult]:
    """Of two results for one check, the later one holds."""
    failed: set[CheckName] = set()
    for name, test, in_run, needs in checks:
        if name in failed:
            continue
        try:
            if failed & {*_FATAL, *needs}:
                raise Undecided
            advice = test(subject)
        except Undecided as reason:
            yield CheckResult(name, "skipped", str(reason))
        except (Exception, SystemExit) as error:
            if is_thorough:  # In a run, the scenario's own frames will show what is wrong.
                yield CheckResult(name, "skipped")
                failed.add(broken := _CHECK_OF_ERROR.get(type(error), name))
                hint = "; `urabench replay` runs a frame with the traceback"
                yield CheckResult(
                    broken, "failed", summarise(error) + hint * (type(error) not in _CHECK_OF_ERROR)
                )
        else:
            failed |= {name} if advice else set()
            # A channel that is off still serves, so it does not fail `urabench check`.
            is_strict = is_thorough and test in (check.test for check in SCHEME_CHECKS)
            status = "failed" if is_strict else in_run or "failed"
            yield CheckResult(name, status if advice else "passed", advice or "")
