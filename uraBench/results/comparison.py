"""Has a scheme got worse between two runs? Decided from the committed files alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, NamedTuple

import pandas as pd

from uraBench.errors import InputError
from uraBench.estimates.crossing import Status
from uraBench.estimates.intervals import Moments
from uraBench.results.tables import Results, load_results

DEFAULT_LEVEL = 0.01

# Rate -> the columns of its standard deviation and of its worst frame.
_RATES = {
    "pupe": ("pupe_sd", "pupe_worst"),
    "false_alarm_rate": ("false_alarm_sd", "false_alarm_worst"),
}


class Change(NamedTuple):
    """A rate at a point of the baseline, and at the same Eb/N0 or a higher one in the new run."""

    scheme: str
    active_users: int
    rate: str
    baseline_db: float
    baseline: float
    new_db: float
    new: float
    verdict: Literal["regression", "improvement", "same"]


class Missing(NamedTuple):
    """`ebn0_db` is None for a search."""

    scheme: str
    active_users: int
    ebn0_db: float | None
    cause: str


@dataclass(frozen=True)
class Comparison:
    level: float
    changes: list[Change]
    missing: list[Missing]

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes if change.verdict == "regression"]

    @property
    def ok(self) -> bool:
        return not (self.regressions or self.missing)


def compare(
    baseline: Results | str | PathLike[str],
    new: Results | str | PathLike[str],
    level: float = DEFAULT_LEVEL,
) -> Comparison:
    """Test every point of the baseline against the new run.

    Args:
        level: The probability of any false regression at all, shared among the tests (Bonferroni).

    Raises:
        InputError: A folder holds no results, or the links or channels differ.
    """
    if not 0 < level <= 0.5:
        raise InputError(f"the level should be above 0 and at most 0.5, not {level}")
    before, after = (r if isinstance(r, Results) else load_results(r) for r in (baseline, new))
    _require_same_link(before, after)
    if before.measured.empty:
        raise InputError(f"the baseline {before.folder} has no finished point to compare with")
    match = _match_sweep if before.manifest.scenario.sweep.ebn0_db else _match_searches
    matches = list(match(before, after))
    couples = [couple for couple in matches if not isinstance(couple, Missing)]
    tail = level / max(len(_RATES) * len(couples), 1)
    changes = [_test(old, row, rate, tail) for old, row in couples for rate in _RATES]
    return Comparison(level, changes, [entry for entry in matches if isinstance(entry, Missing)])


def _require_same_link(before: Results, after: Results) -> None:
    old, new = (
        results.manifest.scenario.link.model_dump()
        | {"channel": results.manifest.channel.plugin}
        | {f"channel.{key}": value for key, value in results.manifest.channel.options.items()}
        for results in (before, after)
    )
    # An option that only one side has is one that the channel gained, with its default.
    if changed := [f"{k} is {old[k]} and {new[k]}" for k in old if k in new and old[k] != new[k]]:
        raise InputError(
            f"{before.folder} and {after.folder} cannot be compared, as their links differ: "
            + "; ".join(changed)
        )


def _match_sweep(before: Results, after: Results) -> Iterator[tuple[Any, Any] | Missing]:
    rows = {(r.scheme, r.active_users, r.ebn0_db): r for r in after.table.itertuples()}
    for old in before.measured.itertuples():
        row = rows.get(place := (old.scheme, old.active_users, old.ebn0_db))
        if row and row.status == Status.COMPLETE and row.frames and pd.notna(row.error):
            yield old, row
        else:
            yield Missing(*place, row.status if row else "not in the new run")


def _match_searches(before: Results, after: Results) -> Iterator[tuple[Any, Any] | Missing]:
    """Two searches visit different points. But more Eb/N0 must never bring more errors."""
    statuses = {(r.scheme, r.active_users): r.status for r in after.required.itertuples()}
    curves = dict(list(after.measured.groupby(["scheme", "active_users"])))
    for (scheme, users), old_curve in before.measured.groupby(
        ["scheme", "active_users"], sort=False
    ):
        status = statuses.get((scheme, users), "not in the new run")
        couples = [
            (old, row)
            for row in curves.get((scheme, users), after.table[:0]).itertuples()
            for old in old_curve.itertuples()
            if row.ebn0_db >= old.ebn0_db
        ]
        if status in (Status.FOUND, Status.ALREADY_MET) or (
            status == Status.NOT_REACHED and couples
        ):
            yield from couples
        else:
            yield Missing(scheme, int(users), None, status)


def _test(old: Any, row: Any, rate: str, tail: float) -> Change:
    deviation, worst = _RATES[rate]
    # If nothing changed, both runs draw from one distribution; their worst frame shows its reach.
    ceiling = max(getattr(old, worst), getattr(row, worst)) or 1.0
    before, after = (
        Moments.from_summary(r.frames, getattr(r, rate), getattr(r, deviation), ceiling).interval(
            ceiling, tail=tail
        )
        for r in (old, row)
    )
    rise = after - before
    fell = rise.high < 0 and row.ebn0_db == old.ebn0_db
    return Change(
        old.scheme,
        old.active_users,
        rate,
        old.ebn0_db,
        getattr(old, rate),
        row.ebn0_db,
        getattr(row, rate),
        "regression" if rise.low > 0 else "improvement" if fell else "same",
    )
