"""The outcome of a run in a sentence or two, and what a reader must not overlook."""

import math
from collections import defaultdict
from typing import Any

import pandas as pd

from uraBench.estimates.crossing import Status
from uraBench.report.numbers import MEASURES, decibel_interval, goal, plain, rate_interval
from uraBench.results.tables import Results
from uraBench.wording import count, few


def finding(results: Results) -> str:
    if results.required.ebn0_db.notna().any():
        return _by_required_ebn0(results)
    if not results.measured.empty:
        return _by_error_rate(results)
    return "No point has a result."


def alerts(results: Results) -> list[str]:
    table, notes = results.table, []
    if unfinished := int((table.status == Status.PARTIAL).sum()):
        notes.append(
            f"This report is partial: the run was interrupted with {count(unfinished, 'point')} "
            "unfinished. Run it again to resume."
        )
    if results.failures:
        notes.append(f"{count(len(results.failures), 'point')} failed, and count in no estimate.")
    for row in results.measured.query("note != ''").drop_duplicates("scheme").itertuples():
        notes.append(f"{quoted(row.scheme)} at {place(row)} is {row.note}.")
    return notes


def quoted(name: str) -> str:
    return f"“{name}”"


def place(row: Any) -> str:
    return f"K = {row.active_users} and {plain(row.ebn0_db)} dB"


def _by_required_ebn0(results: Results) -> str:
    scenario, required = results.manifest.scenario, results.required
    found = required[required.ebn0_db.notna()]
    users = found.groupby("active_users").size().idxmax()
    at_users = required[required.active_users == users]
    best, *others = (
        found[found.active_users == users].sort_values("ebn0_db", kind="stable").itertuples()
    )

    text = (
        f"For {goal(scenario)} with K = {users}, "
        f"{quoted(best.scheme)} needs Eb/N0 = {decibel_interval(best, 'ebn0_db')}"
    )
    if ahead := _names(at_users, Status.ALREADY_MET):
        text += f", while the target is met at the lowest Eb/N0 tried by {ahead}"
    elif others:
        gain = next(results.gains[results.gains.active_users == users].itertuples())
        lead, rival = decibel_interval(gain, "gain_db"), quoted(gain.worse)
        if gain.distinct:
            text += f", which is {lead} less than the runner-up, {rival}"
        elif math.isinf(gain.gain_db_low):
            text += (
                f", against {decibel_interval(others[0], 'ebn0_db')} for {rival}; "
                "it takes more frames or a wider range to bound the gain"
            )
        else:
            text += f", and cannot be told apart from {rival}"
    elif behind := _names(at_users, Status.NOT_REACHED):
        text += f", while the target is not reached in range by {behind}"
    if len(results.manifest.schemes) == 1 or len(scenario.sweep.active_users) == 1:
        return f"{text}."

    leads = defaultdict(list)
    for other in scenario.sweep.active_users:
        if other != users:
            leads[_leader(results, other)].append(other)
    parts = [f"at K = {few(values)}, {verdict}" for verdict, values in list(leads.items())[:4]]
    return f"{text}. A{'; '.join(parts)[1:]}."


def _leader(results: Results, users: int) -> str:
    rows = results.required[results.required.active_users == users]
    if rows.status.isin([Status.FAILED, Status.PARTIAL]).any():
        return "some results are missing"
    if (rows.status == Status.NOT_REACHED).all():
        return "no scheme reaches the target"
    ahead = rows[rows.status == Status.ALREADY_MET]
    if ahead.empty:
        gains = results.gains[results.gains.active_users == users]
        found = rows[rows.status == Status.FOUND].sort_values("ebn0_db", kind="stable")
        ahead = found[: 1 if gains.empty or gains.distinct.iloc[0] else 2]
    return f"{quoted(ahead.scheme.iloc[0])} leads" if len(ahead) == 1 else "no scheme clearly leads"


def _by_error_rate(results: Results) -> str:
    measure, measured = MEASURES[results.manifest.scenario.measure], results.measured
    if results.pairs.empty:
        row = next(measured.sort_values("error_high", kind="stable").itertuples())
        return (
            f"{quoted(row.scheme)} reaches {measure} {rate_interval(row, 'error')} at {place(row)}."
        )

    # The first pair of a point is that of its two best schemes.
    top = results.pairs.drop_duplicates(["active_users", "ebn0_db"])
    clear = top[top.distinct]
    if clear.empty:
        return f"The best schemes cannot be told apart at any of {count(len(top), 'point')}."
    wins = clear.better.value_counts(sort=False)
    pair = next(clear[clear.better == wins.idxmax()].nlargest(1, "difference").itertuples())
    rows = {(r.scheme, r.active_users, r.ebn0_db): r for r in measured.itertuples()}
    better, worse = (
        rows[name, pair.active_users, pair.ebn0_db] for name in (pair.better, pair.worse)
    )
    share = f" at {wins.max()} of {len(top)} points" if len(top) > 1 else ""
    return (
        f"{quoted(pair.better)} has clearly the lowest {measure}{share}. At {place(pair)} it has "
        f"{rate_interval(better, 'error')}, against {rate_interval(worse, 'error')} for "
        f"{quoted(pair.worse)}."
    )


def _names(rows: pd.DataFrame, status: Status) -> str:
    return few([quoted(name) for name in rows[rows.status == status].scheme])
