"""`urabench diagnose`: replaying stored frames near the target, to see why messages were missed."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pandas as pd

from uraBench.condition import EBN0, USERS, Condition
from uraBench.diagnosis.causes import classify
from uraBench.diagnosis.users import FrameDetails
from uraBench.errors import InputError
from uraBench.execution.executor import run_all
from uraBench.execution.tasks import Batch
from uraBench.planning import Plan
from uraBench.report import diagnosis
from uraBench.report.blocks import Block, Heading, Paragraph
from uraBench.report.drawing import draw
from uraBench.report.numbers import condition_text
from uraBench.report.page import to_html
from uraBench.results.csvfile import to_csv
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables, read_tables
from uraBench.running.replay import plan_of_results, require_scheme
from uraBench.running.session import WorkerSettings
from uraBench.store.folder import write_file
from uraBench.wording import count, few

# A point's first frames are replayed: as many as took this long to decode, within these numbers.
_SECONDS, _FEWEST_FRAMES, _MOST_FRAMES = 15.0, 10, 2000
_MOST_POINTS = 12

log = logging.getLogger("uraBench")


def diagnose(folder: Path, scheme: str, users: float | None = None) -> tuple[Path, list[str]]:
    """Writes a page and users.csv. Returns the page, and the main cause at each point."""
    plan, tables = plan_of_results(folder), read_tables(folder)
    require_scheme(plan, scheme, folder)
    rows = _near_target(tables, scheme, users)
    name = tables.manifest.label(scheme)
    blocks: list[Block] = [Heading(f"Why “{name}” misses messages", 1)]
    lines, parts, drawings = [], [], {}
    for number, (row, frames) in enumerate(_replayed(plan, rows), 1):
        where, link = condition_text(row.condition), plan.link(row.condition)
        stored = tables.frames[row.point][plan.scenario.seed].counts()
        if differing := sum(now.counts != then for now, then in zip(frames, stored, strict=False)):
            warning = (
                f"At {where}, {count(differing, 'frame')} gave other counts than those stored."
            )
            blocks.append(
                Paragraph(f"{warning} This page is about the plugin as it is now.", "alert")
            )
            log.warning(warning)
        causes, meanings = classify(frames, link.payload_bits)
        if chart := diagnosis.gain_chart(f"gain-{number}", frames):
            drawings[chart.name] = draw(chart)
        blocks += diagnosis.section(f"At {where}", frames, causes, meanings, chart)
        lines.append(f"{where}: {diagnosis.main_cause(causes)}")
        each = (
            pd.DataFrame({**row.condition, "frame": i, **f.users}) for i, f in enumerate(frames)
        )
        parts.append(pd.concat(each).assign(cause=causes))
    stem = re.sub("[^a-z0-9]+", "-", scheme.lower()).strip("-")[:40]
    out = folder / f"diagnosis-{tables.manifest.names.index(scheme) + 1}-{stem}".rstrip("-")
    write_file(out / "users.csv", to_csv(pd.concat(parts).round(4)))
    write_file(out / "diagnosis.html", to_html(f"Diagnosis of {name}", blocks, drawings, False))
    return out / "diagnosis.html", lines


def _near_target(tables: Tables, scheme: str, users: float | None) -> list[SchemeRow]:
    """For each curve, the point whose error rate is nearest the target, if it has enough frames."""
    search, best = tables.manifest.scenario.search, dict[Condition, SchemeRow]()
    rows = [
        row for row in tables.point_rows() if row.scheme == scheme and row.point in tables.frames
    ]

    def remoteness(row: SchemeRow) -> float:
        return abs(math.log(max(row.estimate.value, 1e-30) / search.target)) + 10 / row.frames

    for row in sorted(rows, key=remoteness):
        if users in (None, row.condition[USERS]) and row.condition[USERS]:
            best.setdefault(row.condition.without(search.over), row)
    if not best:
        loads = few(sorted({row.condition[USERS] for row in rows}))
        hint = (
            f" at K = {users:g}; it has some at K = {loads}" if rows and users else "; run it first"
        )
        raise InputError(f'{tables.folder} has no frames of "{scheme}"{hint}')
    if len(best) > _MOST_POINTS:
        log.warning(
            "only the first %d of %d curves are diagnosed; see --users", _MOST_POINTS, len(best)
        )
    return [best[curve] for curve in sorted(best, key=tables.manifest.order)][:_MOST_POINTS]


def _replayed(plan: Plan, rows: list[SchemeRow]) -> Iterator[tuple[SchemeRow, list[FrameDetails]]]:
    waiting: dict[Batch, SchemeRow] = {}
    for row in rows:
        affordable = max(int(_SECONDS / max(row.decode_seconds, 1e-9)), _FEWEST_FRAMES)
        indices, key = range(min(row.frames, affordable, _MOST_FRAMES)), row.condition
        where = plan.setup(row.point), plan.scenario.stop.frame_timeout, key[USERS], key[EBN0]
        waiting[Batch(*where, indices, with_details=True)] = row
    log.info("replaying %s", count(sum(len(batch.indices) for batch in waiting), "frame"))
    with closing(WorkerSettings().executor(plan)) as executor:
        results = run_all(executor, waiting.keys())
    for task, row in waiting.items():
        if error := results[task].error:
            raise InputError(
                f'"{row.scheme}" fails at {condition_text(row.condition)}: {error.message}'
            )
        yield row, results[task].details
