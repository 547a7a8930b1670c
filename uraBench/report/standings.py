"""The order of the schemes under each condition. Genies take no part in it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

from uraBench.condition import USERS, Condition
from uraBench.estimates.answer import Status
from uraBench.results.rows import PairRow, SchemeRow
from uraBench.results.tables import Tables

_Row = TypeVar("_Row", SchemeRow, PairRow)
Gains = dict[tuple[Condition, str, str], PairRow]


def grouped(rows: Iterable[_Row]) -> dict[Condition, list[_Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.condition].append(row)
    return groups


def standings(results: Tables) -> dict[Condition, list[SchemeRow]]:
    """The rows of required.csv for each condition, best first."""
    sign = -1 if results.manifest.scenario.search.over == USERS else 1
    order = [Status.ALREADY_MET, Status.FOUND, Status.UNDECIDED, Status.NOT_REACHED]

    def merit(row: SchemeRow) -> tuple[int, float]:
        value = row.estimate.value if row.status == Status.FOUND else 0
        return [*order, row.status].index(row.status), sign * value

    groups = grouped(row for row in results.required_rows() if not row.cells["genie"])
    return {at: sorted(groups[at], key=merit) for at in sorted(groups, key=results.manifest.order)}


def gains_by_pair(results: Tables) -> Gains:
    return {(row.condition, row.better, row.worse): row for row in results.gain_rows()}
