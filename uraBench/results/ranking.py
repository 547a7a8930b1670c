"""Which scheme is better, by how much, and whether the data can tell."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

import pandas as pd

from uraBench.estimates.intervals import Interval, paired_interval
from uraBench.estimates.tally import CEILINGS, Measure
from uraBench.outcome import Point
from uraBench.results import tables
from uraBench.results.csvfile import make_table
from uraBench.storage.store import Store

# Among more schemes than this, each is compared with its neighbours alone.
_ALL_PAIRS = 12


def paired_differences(
    table: pd.DataFrame, store: Store, series: Mapping[str, str], measure: Measure
) -> pd.DataFrame:
    """Worse minus better, frame by frame, over the frames that both schemes have."""
    rows = []
    for (users, ebn0_db), at_point in table[table.error.notna()].groupby(
        ["active_users", "ebn0_db"]
    ):
        for better, worse in _pairs(at_point.sort_values("error", kind="stable")):
            frames = min(better.frames, worse.frames)
            first, second = (
                Point(series[r.scheme], int(users), float(ebn0_db)) for r in (worse, better)
            )
            differences = store.differences(first, second, frames, measure)
            value, low, high = paired_interval(differences, CEILINGS[measure])
            if value < -1e-12:  # The common frames overturn the order of the overall means.
                better, worse, value, low, high = worse, better, -value, -high, -low
            rows.append(
                {"active_users": users, "ebn0_db": ebn0_db, "frames": frames}
                | _verdict(better, worse, "difference", Interval(value, low, high))
            )
    return make_table(rows, tables.PAIRS)


def ranks(table: pd.DataFrame, pairs: pd.DataFrame) -> list[float]:
    """1 + the number of schemes that are clearly better at a point, so that ties share a rank."""
    clear = pairs[pairs.distinct]
    beaten = Counter(zip(clear.worse, clear.active_users, clear.ebn0_db, strict=True))
    sizes = table[table.error.notna()].groupby(["active_users", "ebn0_db"]).size()
    return [
        1.0 + beaten[row.scheme, row.active_users, row.ebn0_db]
        if not math.isnan(row.error) and sizes[row.active_users, row.ebn0_db] <= _ALL_PAIRS
        else math.nan
        for row in table.itertuples()
    ]


def gains(required: pd.DataFrame, table: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Differences in required Eb/N0.

    Their limits ignore the pairing, and err on the wide side. But a scheme with clearly fewer
    errors on both sides of its crossing does gain something, so its lower limit is then 0 or more.
    """
    clear = pairs[pairs.distinct]
    wins = set(zip(clear.better, clear.worse, clear.active_users, clear.ebn0_db, strict=True))
    curves = table.groupby(["scheme", "active_users"]).ebn0_db
    rows = []
    for users, found in required[required.ebn0_db.notna()].groupby("active_users"):
        for better, worse in _pairs(found.sort_values("ebn0_db", kind="stable")):
            less, more = (
                Interval(r.ebn0_db, r.ebn0_db_low, r.ebn0_db_high) for r in (better, worse)
            )
            gain = Interval(*(round(value, 4) for value in more - less))
            levels = curves.get_group((better.scheme, users))
            around = levels[levels <= less.value].max(), levels[levels >= less.value].min()
            row = {"active_users": users} | _verdict(better, worse, "gain_db", gain)
            if all((better.scheme, worse.scheme, users, level) in wins for level in around):
                row |= {"gain_db_low": max(gain.low, 0.0), "distinct": True}
            rows.append(row)
    return make_table(rows, tables.GAINS)


def _pairs(ordered: pd.DataFrame) -> Iterable[Sequence[Any]]:
    rows = list(ordered.itertuples())
    return combinations(rows, 2) if len(rows) <= _ALL_PAIRS else pairwise(rows)


def _verdict(better: Any, worse: Any, name: str, lead: Interval) -> dict[str, Any]:
    return {
        "better": better.scheme,
        "worse": worse.scheme,
        **tables.interval_columns(name, lead),
        "distinct": lead.low > 0,
    }
