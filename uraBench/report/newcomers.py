"""Where a user's own scheme stands among the shipped entries of a leaderboard."""

from collections import defaultdict

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.answer import Status
from uraBench.report import numbers
from uraBench.report.numbers import amount_interval, condition_text, decibels, quoted
from uraBench.report.standings import Gains, gains_by_pair, standings
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables
from uraBench.wording import word_list

_MOST_NEWCOMERS = 3


def newcomer_summary(results: Tables) -> str:
    """Empty unless some schemes have shipped frames and others have none."""
    shipped = set(results.table.scheme[results.table.shipped])
    names = [s.name for s in results.manifest.schemes if s.name not in shipped and not s.is_genie]
    if not shipped or results.manifest.scenario.search.over != EBN0:
        return ""
    ranked, gains = standings(results), gains_by_pair(results)
    return " ".join(_standing(name, results, ranked, gains) for name in names[:_MOST_NEWCOMERS])


def _standing(
    name: str, results: Tables, ranked: dict[Condition, list[SchemeRow]], gains: Gains
) -> str:
    own = {at: next(row for row in rows if row.scheme == name) for at, rows in ranked.items()}
    found = [at for at, row in own.items() if row.status == Status.FOUND]
    told = found[len(found) // 2] if found else next(iter(own))
    row, leader = own[told], next((r for r in ranked[told] if r.scheme != name), own[told])
    text = (
        f"For {numbers.goal(results.manifest.scenario)} at {condition_text(told)}, {quoted(name)} "
    )
    text += f"needs Eb/N0 = {amount_interval(row.estimate, EBN0)}, and " if found else ""
    text += f"{_place(row, ranked[told], gains)}."
    behind, ahead = gains.get((told, leader.scheme, name)), gains.get((told, name, leader.scheme))
    if gain := behind or ahead:
        side = "more than the leader" if behind else "less than the next best"
        text += f" It needs {amount_interval(gain.lead, EBN0)} {side}, {quoted(leader.scheme)}."
    elif leader.status == Status.FOUND:
        text += f" {quoted(leader.scheme)} needs {amount_interval(leader.estimate, EBN0)}."
    text += _gaps_to_bounds(row, results) if found else ""
    elsewhere = defaultdict(list)
    for at in (at for at in own if at != told):
        elsewhere[_place(own[at], ranked[at], gains)].append(at)
    for place, conditions in list(elsewhere.items())[:4]:
        is_load = all(at.without(USERS) == told.without(USERS) for at in conditions)
        loads = numbers.setting(USERS, [at[USERS] for at in conditions])
        where = loads if is_load else word_list(map(condition_text, conditions[:3]))
        text += f" At {where} it {place}."
    return text


def _place(row: SchemeRow, rivals: list[SchemeRow], gains: Gains) -> str:
    """Only schemes that are clearly better push it down."""
    if row.status not in (Status.FOUND, Status.ALREADY_MET):
        is_out = row.status == Status.NOT_REACHED
        return "does not reach the target in range" if is_out else f"has no result ({row.status})"
    at, name, others = row.condition, row.scheme, [r.scheme for r in rivals if r is not row]
    pairs = {o: gains.get((at, o, name)) or gains.get((at, name, o)) for o in others}
    ties = [quoted(other) for other, gain in pairs.items() if gain and not gain.distinct]
    better = [r for r in rivals[: rivals.index(row)] if quoted(r.scheme) not in ties]
    place = f"takes place {len(better) + 1} of {len(rivals)}"
    return f"{place}, level with {word_list(ties)}" if ties else place


def _gaps_to_bounds(row: SchemeRow, results: Tables) -> str:
    """To the tightest converse that binds it, and to the best achievability bound."""
    manifest, levels = results.manifest, defaultdict(list)
    on_average = any(
        d.average_power for s in manifest.schemes if s.name == row.scheme for d in s.declarations
    )
    for bound in manifest.bounds:
        for value in bound.values if bound.holds_on_average or not on_average else ():
            if (value.condition, value.target) == (row.condition, manifest.scenario.search.target):
                levels[bound.kind].append((value.ebn0_db, bound.name))
    gaps = []
    for kind, values in levels.items():
        level, name = (max if kind == "converse" else min)(values)
        gap = row.estimate.value - level
        gaps.append(
            f"{decibels(abs(gap))} dB {'above' if gap >= 0 else 'below'} the bound {quoted(name)}"
        )
    return f" It lies {word_list(gaps)}." if gaps else ""
