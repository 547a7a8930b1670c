"""The outcome of a run in a few sentences, and what a reader must not overlook."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.answer import Status
from uraBench.outcome import CheckName
from uraBench.report import numbers
from uraBench.report.newcomers import newcomer_summary
from uraBench.report.numbers import (
    MEASURES,
    amount_interval,
    condition_text,
    decibels,
    quoted,
    rate_interval,
)
from uraBench.report.standings import Gains, gains_by_pair, grouped, standings
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables
from uraBench.wording import count, few, word_list

# Of the budget. Half of it, the commonest slip, must be below this.
_LITTLE_ENERGY = 0.6
_MANY_CODEWORDS = 50
_MAX_RIVALS = 3
# Over -> how to say what a scheme requires, and that it requires less.
_WORDS = {
    EBN0: ("needs Eb/N0 =", "less"),
    USERS: ("carries", "more"),
    "antennas": ("needs", "fewer"),
}
_WARNINGS: dict[str, str] = {
    CheckName.CHANNEL_POWER: "The channel is off: {advice}. Every Eb/N0 here is off with it.",
    CheckName.CHANNEL_DRAWS: "The channel does not draw as it should: {advice}.",
    CheckName.UNSOURCED: "{scheme} may not be unsourced: {advice}.",
}


def summary(results: Tables) -> str:
    ranked, measured = results.required[~results.required.genie], results.measured
    text = "" if len(measured) else "No point has a result."
    if newcomers := newcomer_summary(results):
        text = newcomers
    elif (ranked.status == Status.FOUND).any():
        text = _by_requirement(results)
    elif not measured.genie.all():
        is_search = results.manifest.scenario.search.ends and results.ok
        text = _out_of_range(results) if is_search else _by_error_rate(results)
    return " ".join([text, *_genies(results)][: 1 + _MAX_RIVALS]).strip()


def _genies(results: Tables) -> Iterator[str]:
    over = results.manifest.scenario.search.over
    for name in (name for name in results.manifest.names if name in results.manifest.genies):
        found = [
            r for r in results.required_rows() if r.scheme == name and r.status == Status.FOUND
        ]
        if points := [row for row in results.point_rows() if row.scheme == name and row.frames]:
            row = found[0] if found else min(points, key=lambda row: row.estimate.high)
            result = (
                f"{_WORDS[over][0]} {amount_interval(row.estimate, over)}"
                if found
                else f"reaches an error rate of {rate_interval(row.estimate)}"
            )
            result += f" at {condition_text(row.condition)}"
            yield f"{quoted(name)} is told the channel, and is not ranked: it {result}."


def alerts(results: Tables) -> list[str]:
    table, notes = results.table, []
    if unfinished := int((table.status == Status.PARTIAL).sum()):
        notes.append(
            f"This report is partial: the run was interrupted with {count(unfinished, 'point')} "
            "unfinished. Run it again to resume."
        )
    if results.failures:
        notes.append(f"{count(len(results.failures), 'point')} failed, and count in no estimate.")
    for (scheme, status), (first, *others) in _noted(results).items():
        where, note = condition_text(first.condition), first.cells["note"]
        if status == Status.NOT_SERVED:
            more = f", nor at {count(len(others), 'more point')}" if others else ""
            notes.append(f"{quoted(scheme)} does not run at {where}{more}: {note}.")
        elif first.frames:
            notes.append(f"{quoted(scheme)} at {where} is {note}.")
    return [*notes, *dict.fromkeys(_warnings(results)), *results.manifest.notes]


def _noted(results: Tables) -> dict[tuple[str, str], list[SchemeRow]]:
    rows = defaultdict(list)
    for row in (row for row in results.point_rows() if row.cells["note"]):
        rows[row.scheme, row.status].append(row)
    return rows


def _warnings(results: Tables) -> Iterator[str]:
    for scheme in results.manifest.schemes:
        for check, _, advice in (
            result for result in scheme.findings if result.status == "warning"
        ):
            sentence = _WARNINGS.get(check, "{scheme} is not repeatable: {advice}.")
            yield sentence.format(scheme=quoted(scheme.name), advice=advice)
    # A few codewords of a scheme with power levels may be weak by chance.
    steady = (results.table.sent >= _MANY_CODEWORDS) | (results.table.energy_peak < _LITTLE_ENERGY)
    spent = results.table[steady].groupby("scheme", sort=False).energy_mean.min()
    for scheme, energy in spent[spent < _LITTLE_ENERGY].items():
        how = f"{decibels(-10 * math.log10(energy))} dB less than" if energy else "almost none of"
        yield (
            f"{quoted(scheme)} spends {how} its energy budget, and so loses as much in Eb/N0. A "
            "codeword may have ‖s‖² = n, the number of channel uses; one of unit norm is too weak."
        )


def _rivals(results: Tables, best: str, ranked: Sequence[SchemeRow]) -> list[SchemeRow]:
    """The best variant of every other plugin, and then the runner-up if it is not among them."""
    family = {r.name: (r.scheme.plugin, r.scheme.fingerprint) for r in results.manifest.schemes}
    others = [row for row in ranked if row.scheme != best]
    leaders = {family[row.scheme]: row for row in others[::-1]}
    rivals = [
        r for r in others if r is leaders[family[r.scheme]] and family[r.scheme] != family[best]
    ]
    return rivals[:_MAX_RIVALS] + [row for row in others[:1] if family[row.scheme] == family[best]]


def _by_requirement(results: Tables) -> str:
    scenario, ranked, gains = results.manifest.scenario, standings(results), gains_by_pair(results)
    over = scenario.search.over
    condition = max(ranked, key=lambda c: sum(row.status == Status.FOUND for row in ranked[c]))
    rows = ranked[condition]
    best = next(row for row in rows if row.status == Status.FOUND)
    text = (
        f"For {numbers.goal(scenario)} at {condition_text(condition)}, {quoted(best.scheme)} "
        f"{_WORDS[over][0]} {amount_interval(best.estimate, over)}"
    )
    if ahead := _names(rows, Status.ALREADY_MET):
        text += f", while the target is met throughout the range by {ahead}"
    text += "."

    leads, ties, behind = [], [], []
    rivals = _rivals(results, best.scheme, rows[rows.index(best) :])
    for rival in rivals:
        gain, name = gains.get((condition, best.scheme, rival.scheme)), quoted(rival.scheme)
        if gain and gain.distinct:
            lead = amount_interval(gain.lead, over)
            leads.append(f"{lead} {_WORDS[over][1]} than {name}")
        elif gain and math.isinf(gain.lead.low):
            behind.append(
                f" For {name} it is {amount_interval(rival.estimate, over)}; it takes more "
                "frames or a wider range to bound the gain."
            )
        elif gain:
            ties.append(name)
    text += f" That is {word_list(leads)}." if leads else ""
    text += f" It cannot be told apart from {word_list(ties, 'or')}." if ties else ""
    text += "".join(behind)
    if names := _names(rivals, Status.NOT_REACHED):
        text += f" The target is not reached in range by {names}."
    return text + (_elsewhere(ranked, gains, condition) if rows[1:] else "")


def _elsewhere(ranked: dict[Condition, list[SchemeRow]], gains: Gains, told: Condition) -> str:
    verdicts = defaultdict(list)
    for condition, rows in ranked.items():
        if condition != told:
            verdicts[_leader(condition, rows, gains)].append(condition)
    varying = [axis for axis in told if any(other[axis] != told[axis] for other in ranked)]

    def where(conditions: list[Condition]) -> str:
        if len(varying) == 1:
            return numbers.setting(varying[0], [c[varying[0]] for c in conditions])
        return (
            f"{count(len(conditions), 'other condition')}"
            if conditions[1:]
            else condition_text(conditions[0])
        )

    parts = [f"at {where(conditions)}, {verdict}" for verdict, conditions in verdicts.items()]
    return f" A{'; '.join(parts[:5])[1:]}." if parts else ""


def _leader(condition: Condition, rows: Sequence[SchemeRow], gains: Gains) -> str:
    first, second = rows[:2]
    if any(row.status in (Status.FAILED, Status.PARTIAL) for row in rows):
        return "some results are missing"
    if first.status not in (Status.ALREADY_MET, Status.FOUND):
        return f"no scheme {'clearly ' * (first.status == Status.UNDECIDED)}reaches the target"
    gain = gains.get((condition, first.scheme, second.scheme))
    is_clear = second.status not in (first.status, Status.UNDECIDED) or (gain and gain.distinct)
    return f"{quoted(first.scheme)} leads" if is_clear else "no scheme clearly leads"


def _out_of_range(results: Tables) -> str:
    rows = list(
        {
            (row.scheme, row.status): row
            for row in results.required_rows()
            if not row.cells["genie"]
        }.values()
    )
    parts = [
        f"{verdict} by {names}"
        for verdict, status in (
            ("met throughout the range", Status.ALREADY_MET),
            ("not reached in range", Status.NOT_REACHED),
            ("neither clearly met nor clearly missed", Status.UNDECIDED),
        )
        if (names := _names(rows, status))
    ]
    is_undecided = any(row.status == Status.UNDECIDED for row in rows)
    advice = "Allow more frames." if is_undecided else "Widen the range."
    return f"{numbers.goal(results.manifest.scenario)} is {', and '.join(parts)}. {advice}"


def _by_error_rate(results: Tables) -> str:
    measure, rows = (
        MEASURES[results.manifest.scenario.measure],
        [row for row in results.point_rows() if row.frames and not row.cells["genie"]],
    )
    if results.pairs.empty:
        row = min(rows, key=lambda row: row.estimate.high)
        reached = f"{measure} {rate_interval(row.estimate)}"
        return f"{quoted(row.scheme)} reaches {reached} at {condition_text(row.condition)}."

    # The first pair of a point is that of its two best schemes.
    top = [pairs[0] for pairs in grouped(results.pair_rows()).values()]
    if not (clear := [pair for pair in top if pair.distinct]):
        return f"The best schemes cannot be told apart at any of {count(len(top), 'point')}."
    [(winner, wins)] = Counter(pair.better for pair in clear).most_common(1)
    pair = max((pair for pair in clear if pair.better == winner), key=lambda pair: pair.lead.value)
    ranked = sorted(grouped(rows)[pair.condition], key=lambda row: row.estimate.value)
    own = next(row for row in ranked if row.scheme == winner)
    against = (
        f"{rate_interval(r.estimate)} for {quoted(r.scheme)}"
        for r in _rivals(results, winner, ranked)
    )
    share = f" at {wins} of {len(top)} points" if len(top) > 1 else ""
    return (
        f"{quoted(winner)} has clearly the lowest {measure}{share}. "
        f"At {condition_text(pair.condition)} it "
        f"has {rate_interval(own.estimate)}, against {word_list(against)}."
    )


def _names(rows: Sequence[SchemeRow], status: Status) -> str:
    return few([quoted(row.scheme) for row in rows if row.status == status])
