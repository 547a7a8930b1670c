"""The sections of a report that say how well each scheme did."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from uraBench.estimates.crossing import Status
from uraBench.report import numbers
from uraBench.report.blocks import Block, Figures, Heading, Paragraph, Table, long_table
from uraBench.report.charts import Chart
from uraBench.report.finding import quoted
from uraBench.report.numbers import MEASURES, decibel_interval, plain, rate_interval
from uraBench.report.overlays import overlays
from uraBench.results.tables import Results

_ORDER = {Status.ALREADY_MET: 0, Status.FOUND: 1, Status.NOT_REACHED: 2}


def _figures(charts: Sequence[Chart]) -> list[Block]:
    return [Figures({chart.name: chart.caption for chart in charts})] if charts else []


def error_section(results: Results, charts: Sequence[Chart]) -> Iterator[Block]:
    yield Heading("Error rates")
    yield Paragraph(
        "Bars and brackets are 95% intervals, with the frame as the unit. "
        "The dotted line is the target."
    )
    yield from _figures(charts)
    header = ["Scheme", "K", "Eb/N0 (dB)", "Frames", "PUPE", "False alarms", "Decoding", "Status"]
    rows = (
        [row.scheme, str(row.active_users), plain(row.ebn0_db), f"{row.frames:,}"]
        + (
            [
                rate_interval(row, "pupe"),
                numbers.rate(row.false_alarm_rate),
                numbers.duration(row.decode_seconds),
            ]
            if row.frames
            else ["", "", ""]
        )
        + [row.status]
        for row in results.table.itertuples()
    )
    yield from long_table(header, rows, "results.csv", summary="All points")


def required_section(results: Results, charts: Sequence[Chart]) -> Iterator[Block]:
    scenario, required = results.manifest.scenario, results.required
    if len(scenario.sweep.ebn0_db or ()) == 1 and not charts:
        return
    yield Heading("Required Eb/N0")
    method = "interpolated in the sweep" if scenario.sweep.ebn0_db else "found by search"
    text = f"The least Eb/N0 for {numbers.goal(scenario)}, {method}."
    if required[["ebn0_db_low", "ebn0_db_high"]].abs().eq(float("inf")).any(axis=None):
        text += " An infinite limit, drawn as an arrow, needs more frames or a wider range."
    yield Paragraph(text)
    yield from _figures(charts)

    # The first pair in which a scheme is the better one is that with its successor.
    nearest = results.gains.drop_duplicates(["active_users", "better"])
    gains = {(gain.active_users, gain.better): gain for gain in nearest.itertuples()}
    ordered = required.assign(order=required.status.map(_ORDER))
    rows = []
    for row in ordered.sort_values(
        ["active_users", "order", "ebn0_db"], kind="stable"
    ).itertuples():
        lead = ""
        if gain := gains.get((row.active_users, row.scheme)):
            lead = decibel_interval(gain, "gain_db") + (
                "" if gain.distinct else ": cannot be told apart"
            )
        value = decibel_interval(row, "ebn0_db") if row.status == Status.FOUND else row.status
        rows.append([str(row.active_users), row.scheme, value, lead])
    yield from long_table(
        ["K", "Scheme", "Required Eb/N0", "Gain over the next"], rows, "required.csv"
    )
    yield from _yardsticks(results)


def _yardsticks(results: Results) -> Iterator[Block]:
    if published := overlays(results.manifest):
        yield Heading("Published curves", 3)
        yield Paragraph(
            "Dotted and grey in the figure. They were not simulated here, and are not ranked."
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
    if bounds := results.manifest.bounds:
        target = results.manifest.scenario.search.target
        yield Heading("Bounds", 3)
        yield Table(
            ["Bound", "Eb/N0 (dB) at K", "What it is"],
            [
                [
                    f"{bound.name} ({bound.kind})",
                    "; ".join(
                        f"{numbers.decibels(value.ebn0_db)} at {value.active_users}"
                        for value in bound.values
                        if value.target == target
                    ),
                    bound.description,
                ]
                for bound in bounds
            ],
        )


def ranking_section(results: Results) -> Iterator[Block]:
    if results.pairs.empty:
        return
    scenario = results.manifest.scenario
    yield Heading("Ranking")
    yield Paragraph(
        f"By paired differences in {MEASURES[scenario.measure]} on the frames that two schemes "
        "have in common, best first. < marks a difference whose 95% interval excludes zero; "
        "≈ marks two schemes that cannot be told apart. Each comparison is made by itself, so "
        "about one tie in twenty shows as a difference."
    )
    rows, points = [], results.measured.groupby(["active_users", "ebn0_db"])
    for (users, ebn0_db), pairs in results.pairs.groupby(["active_users", "ebn0_db"]):
        verdicts = {(pair.better, pair.worse): pair for pair in pairs.itertuples()}
        at_point = points.get_group((users, ebn0_db))
        names = list(at_point.sort_values("error", kind="stable").scheme)
        if len(verdicts) >= len(names):  # All pairs are there: order by how many each one wins.
            names.sort(key=lambda name: -sum(better == name for better, _ in verdicts))
        chain = quoted(names[0])
        for first, second in pairwise(names):
            pair = verdicts.get((first, second))
            chain += f" {'<' if pair and pair.distinct else '≈'} {quoted(second)}"
        top = verdicts.get((names[0], names[1]))
        rows.append(
            [str(users), plain(ebn0_db), chain, rate_interval(top, "difference") if top else ""]
        )
    header = ["K", "Eb/N0 (dB)", "Order", "Lead of the first"]
    yield from long_table(header, rows, "pairs.csv", "All rankings" if len(rows) > 12 else "")


def time_section(results: Results, charts: Sequence[Chart]) -> Iterator[Block]:
    if charts:
        yield Heading("Decoding time")
        yield Paragraph(
            "The error rate of each point, against its mean time for a frame on one core. "
            "Times depend on the machine and its load."
        )
        yield from _figures(charts)
