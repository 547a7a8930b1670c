"""The sections of a report that say how well each scheme did."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from uraBench.condition import EBN0, Condition
from uraBench.estimates.answer import Status
from uraBench.report import numbers
from uraBench.report.blocks import Block, Figures, Heading, Paragraph, Table, long_table
from uraBench.report.charts import SCOUTING_FRAMES, Chart
from uraBench.report.numbers import ANSWERS, MEASURES, amount_interval, plain, quoted, rate_interval
from uraBench.report.overlays import overlays
from uraBench.report.standings import gains_by_pair, grouped, standings
from uraBench.results.columns import limits
from uraBench.results.info import BoundInfo
from uraBench.results.manifest import Manifest
from uraBench.results.rows import PairRow, SchemeRow
from uraBench.results.tables import Tables
from uraBench.wording import few, word_list

_INTERVALS = {
    "sampling": "Bars and brackets are 95% confidence intervals, computed over frames. The CSV "
    "files also have worst-case limits, which allow for a rare failure of a whole frame.",
    "worst-case": "Bars and brackets are 95% worst-case intervals, computed over frames. "
    "They allow for a failure of a whole frame that is too rare to have been seen.",
}
_MEASURES_IN_WORDS = {
    "pupe": "the per-user probability of error (PUPE): the share of sent messages that were missed",
    "pupe+false_alarms": "the per-user probability of error (PUPE), which is the share of sent "
    "messages that were missed, plus the share of listed messages that were false",
}
_MAX_BOUND_VALUES = 24


def _figures(charts: Sequence[Chart]) -> list[Block]:
    return [Figures(charts)] if charts else []


def _cells(condition: Condition) -> list[str]:
    return [numbers.cell(value) for value in condition.values()]


def intervals_note(manifest: Manifest) -> str:
    return _INTERVALS[manifest.scenario.intervals]


def error_section(results: Tables, charts: Sequence[Chart]) -> Iterator[Block]:
    manifest = results.manifest
    yield Heading("Error rates")
    text = (
        f"The error rate is {_MEASURES_IN_WORDS[manifest.scenario.measure]}. "
        "The dotted line is the target. "
        "Points with no observed errors are not drawn; the table gives their upper limits."
    )
    if manifest.scenario.search.ends:
        text += (
            f" The table also has the search's first tries, of fewer than {SCOUTING_FRAMES} frames."
        )
    yield Paragraph(text)
    yield from _figures(charts)

    def figures(row: SchemeRow) -> list[str]:
        records = (row.cells[name] for name in manifest.records)
        return [
            rate_interval(row.interval("pupe")),
            numbers.rate(row.cells["false_alarm_rate"]),
            numbers.duration(row.decode_seconds),
            *("" if math.isnan(value) else f"{value:.4g}" for value in records),
        ]

    measures = ["PUPE", "False alarms", "Decoding", *manifest.records]
    header = ["Scheme", *map(numbers.heading, manifest.axes), "Frames", *measures, "Status"]
    rows = (
        [row.scheme, *_cells(row.condition), f"{row.frames:,}"]
        + (figures(row) if row.frames else [""] * len(measures))
        + [row.status + ", shipped" * row.cells["shipped"]]
        for row in results.point_rows()
    )
    yield from long_table(header, rows, "results.csv", summary="All points")


def required_section(results: Tables, charts: Sequence[Chart]) -> Iterator[Block]:
    manifest, scenario = results.manifest, results.manifest.scenario
    over = scenario.search.over
    if len(manifest.axes[over]) == 1 and not charts:
        return
    yield Heading(ANSWERS[over])
    method = "found by search" if scenario.search.ends else "interpolated in the sweep"
    subject = "least Eb/N0" if over == EBN0 else ANSWERS[over].lower()
    text = f"The {subject} for {numbers.goal(scenario)}, {method}."
    if results.required[list(limits(over))].abs().eq(math.inf).any(axis=None):
        text += " An infinite limit, drawn as an arrow, needs more frames or a wider range."
    if has_shipped := bool(results.required.shipped.any()):
        text += " Rows marked “shipped” use frames that came with uraBench; --fresh simulates them."
    yield Paragraph(text)
    yield from _figures(charts)

    gains, rows = gains_by_pair(results), []
    ranks, everyone = standings(results), grouped(results.required_rows())
    for condition in sorted(everyone, key=manifest.order):
        ranked = [*ranks.get(condition, []), *(r for r in everyone[condition] if r.cells["genie"])]
        for row, successor in zip(ranked, [*ranked[1:], None], strict=True):
            lead = "not ranked" * row.cells["genie"]
            if gain := successor and gains.get((condition, row.scheme, successor.scheme)):
                lead = amount_interval(gain.lead, over)
                lead += "" if gain.distinct else ": cannot be told apart"
            is_found = row.status == Status.FOUND
            value = (
                amount_interval(row.estimate, over)
                if is_found
                else numbers.status(row.status, over)
            )
            origin = ["shipped" if row.cells["shipped"] else "simulated here"] * has_shipped
            rows.append([*_cells(condition), row.scheme, value, lead, *origin])
    axes = [numbers.heading(axis) for axis in manifest.axes if axis != over]
    yield from long_table(
        [*axes, "Scheme", ANSWERS[over], "Gain over the next", *["Frames"] * has_shipped],
        rows,
        "required.csv",
    )
    yield from _references(manifest)


def _references(manifest: Manifest) -> Iterator[Block]:
    if published := overlays(manifest, {}):
        yield Heading("Published curves", 3)
        yield Paragraph(
            "These are dotted, with hollow markers, in figures of Eb/N0 against K. They were not "
            "simulated here, and are not ranked."
        )
        yield Table(
            ["Curve", "Eb/N0 (dB) at K", "Source", "Caveats"],
            [
                [
                    overlay.label,
                    "; ".join(f"{plain(p.ebn0_db)} at {p.active_users}" for p in overlay.points),
                    overlay.source,
                    overlay.caveats,
                ]
                for overlay in published
            ],
        )
    if manifest.bounds:
        yield Heading("Bounds", 3)
        yield Table(
            ["Bound", ANSWERS[manifest.scenario.search.over], "What it is"],
            [
                [f"{bound.name} ({bound.kind})", _bound_values(bound, manifest), bound.description]
                for bound in manifest.bounds
            ],
        )


def _bound_values(bound: BoundInfo, manifest: Manifest) -> str:
    search, texts = manifest.scenario.search, []
    for value in bound.values if search.over == EBN0 else bound.limits:
        if value.target == search.target:
            point = value.condition.at(EBN0, value.ebn0_db)
            amount = numbers.amount(point[search.over], search.over) + " dB" * (search.over == EBN0)
            texts.append(f"{amount} at {numbers.condition_text(point.without(search.over))}")
    return "; ".join(texts) if len(texts) <= _MAX_BOUND_VALUES else few(texts)


def ranking_section(results: Tables) -> Iterator[Block]:
    if results.pairs.empty:
        return
    manifest = results.manifest
    yield Heading("Ranking")
    yield Paragraph(
        f"By differences in {MEASURES[manifest.scenario.measure]}, paired on the frames that two "
        "schemes have in common, best first. < marks a difference whose 95% interval excludes "
        "zero; ≈ marks two schemes that cannot be told apart. Each comparison is made by itself, "
        "so about one tie in twenty shows as a difference."
    )
    errors = {
        (row.condition, row.scheme): row.estimate.value
        for row in results.point_rows()
        if row.frames and not row.cells["genie"]
    }
    points: dict[Condition, dict[tuple[str, str], PairRow]] = defaultdict(dict)
    for pair in results.pair_rows():
        points[pair.condition][pair.better, pair.worse] = pair
    rows = []
    for condition, verdicts in points.items():
        names = [name for name in manifest.names if (condition, name) in errors]
        names.sort(key=lambda name: errors[condition, name])
        if len(verdicts) == math.comb(len(names), 2):  # Order by how many pairs each one wins.
            wins = Counter(better for better, _ in verdicts)
            names.sort(key=lambda name: -wins[name])
        chain = quoted(names[0])
        for first, second in pairwise(names):
            link = verdicts.get((first, second))
            chain += f" {'<' if link and link.distinct else '≈'} {quoted(second)}"
        top = verdicts.get((names[0], names[1]))
        rows.append([*_cells(condition), chain, rate_interval(top.lead) if top else ""])
    header = [*map(numbers.heading, manifest.axes), "Order", "Lead of the first"]
    yield from long_table(header, rows, "pairs.csv", "All rankings" if len(rows) > 12 else "")


def time_section(results: Tables, charts: Sequence[Chart]) -> Iterator[Block]:
    machines: dict[str, dict[str, None]] = defaultdict(dict)
    for row in (row for row in results.point_rows() if row.machine):
        machines[row.machine][quoted(row.scheme)] = None
    if not machines:
        return
    yield Heading("Decoding time")
    text = f"Times are means for one frame on one core, measured on {word_list(machines)}."
    if charts:
        text += " Each mark shows what a scheme requires, and its time there."
    if len(machines) > 1:
        text += " Times from different machines cannot be compared, and are never averaged."
    yield Paragraph(text)
    if len(machines) > 1:
        yield Table(
            ["Machine", "Timed"], [[name, word_list(timed)] for name, timed in machines.items()]
        )
    yield from _figures(charts)
