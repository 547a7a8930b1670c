"""Writing a results folder: the tables first, then figures and pages."""

import re
from collections.abc import Collection, Mapping
from contextlib import closing
from itertools import chain
from os import PathLike
from pathlib import Path

from uraBench.errors import InputError
from uraBench.outcome import Fault, Point
from uraBench.report import charts, performance, provenance
from uraBench.report.blocks import Block, Heading, Paragraph
from uraBench.report.finding import alerts, finding
from uraBench.report.markdown import to_markdown
from uraBench.report.pgfplots import to_pgfplots
from uraBench.results.collect import collect
from uraBench.results.manifest import Manifest, parse_manifest, read_manifest
from uraBench.results.tables import Results, has_all_files, load_results
from uraBench.storage.folder import STORE, locked, write_file, writing
from uraBench.storage.store import Store

_PAGES = ("report.html", "report.md")
_OUR_FIGURES = re.compile(r"(required|(error|time)-(K\d+|at\w+dB))\.(png|svg|pdf|dat)")


def publish_from_store(
    manifest: Manifest, store: Store, faults: Mapping[Point, Fault], draw: bool = True
) -> Results:
    results = collect(manifest, store, faults)
    store.save_run(results.manifest.to_json(), reported=False)
    results.write()
    store.save_run(results.manifest.to_json(), reported=True)
    _remove_stale(results.folder, _write_report(results) if draw else ())
    return results


def redraw(folder: str | PathLike[str]) -> Results:
    """Write a folder's figures and pages again, without simulating or loading any plugin.

    The tables are the source, unless the last run was killed before it could write them.
    """
    folder = Path(folder)
    if not (folder / STORE).exists():
        read_manifest(folder)  # Refuses a folder without results before anything is made in it.
    with locked(folder):
        if (folder / STORE).exists():
            with closing(Store(folder / STORE)) as store:
                text, reported = store.last_run() or ("", True)
                if text and not (reported and has_all_files(folder)):
                    return _publish_stored_run(text, store)
        results = load_results(folder)
        _remove_stale(folder, _write_report(results))
        return results


def _publish_stored_run(text: str, store: Store) -> Results:
    try:
        manifest = parse_manifest(text)
    except InputError as error:
        raise InputError(f"the last run in {store.path} {error}") from None
    series = {record.name: record.series for record in manifest.schemes}
    faults = {
        Point(series[f.scheme], f.active_users, f.ebn0_db): Fault(f.message, f.frame, f.traceback)
        for f in manifest.failures
    }
    return publish_from_store(manifest, store, faults)


def _write_report(results: Results) -> list[str]:
    """Returns the names of the files written."""
    from uraBench.report.drawing import draw  # matplotlib, seaborn and jinja2 load slowly.
    from uraBench.report.page import to_html

    errors, required = charts.error_charts(results), charts.required_charts(results)
    times = charts.time_charts(results)
    svgs, written = {}, list(_PAGES)
    for chart in (*errors, *required, *times):
        files = draw(chart) | {"dat": to_pgfplots(chart).encode()}
        svgs[chart.name] = files["svg"]
        for suffix, content in files.items():
            written.append(f"{chart.name}.{suffix}")
            write_file(results.folder / "figures" / written[-1], content)

    scenario = results.manifest.scenario
    curves = [
        performance.error_section(results, errors),
        performance.required_section(results, required),
    ]
    if scenario.search.range_db:  # What a search is after comes first.
        curves.reverse()
    blocks: list[Block] = [
        Heading(scenario.title, 1),
        *(Paragraph(text, "alert") for text in alerts(results)),
        Paragraph(finding(results), "lead"),
        Paragraph(provenance.setting(results.manifest)),
        *chain(*curves),
        *performance.ranking_section(results),
        *performance.time_section(results, times),
        *provenance.fairness_section(results),
        *provenance.failures_section(results),
        *provenance.reproduce_section(results.manifest),
    ]
    write_file(results.folder / "report.html", to_html(scenario.title, blocks, svgs))
    write_file(results.folder / "report.md", to_markdown(blocks))
    return written


def _remove_stale(folder: Path, current: Collection[str]) -> None:
    """Pages and figures of an earlier run would contradict the tables."""
    figures = [path for path in folder.glob("figures/*") if _OUR_FIGURES.fullmatch(path.name)]
    for path in (*figures, *(folder / name for name in _PAGES)):
        if path.name not in current:
            with writing(path):
                path.unlink(missing_ok=True)
