"""Writing a results folder: the tables, the figures and the pages."""

import json
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path

from uraBench.errors import InputError
from uraBench.report import charts, fairness, performance, provenance
from uraBench.report.blocks import Block, Heading, Paragraph
from uraBench.report.framing import with_notes
from uraBench.report.latex import bibliography, required_table
from uraBench.report.markdown import to_markdown
from uraBench.report.pgfplots import to_pgfplots
from uraBench.report.results import Results
from uraBench.report.style import chosen_labels, overridden, styled
from uraBench.report.summary import alerts, summary
from uraBench.results.collect import collect
from uraBench.results.manifest import FORMAT_VERSION, Manifest, parse_manifest, read_manifest
from uraBench.results.merging import merge
from uraBench.results.output_files import FIGURE_SUFFIXES, PAGES, TABLES, OutputFiles
from uraBench.results.tables import Tables, has_all_files, read_tables
from uraBench.store.folder import LOG, STORE, locked
from uraBench.store.store import Store
from uraBench.wording import command_line


def publish_from_store(
    manifest: Manifest,
    store: Store,
    output: OutputFiles,
    draw: bool = True,
    log: bytes | None = None,
) -> Results:
    """`log` is what plugins printed."""
    results = collect(manifest.model_copy(update={"format": FORMAT_VERSION}), store)
    logs = {output.free_stem(Path(LOG).stem, ["log"]) + ".log": log} if log else {}
    published = _publish(results, output, draw, logs)
    store.save_run(published.manifest.to_json(), reported=True)
    return published


def redraw(
    folder: str | PathLike[str],
    *others: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    overrides: Iterable[str] = (),
) -> Results:
    """Write figures and pages again, without simulating or loading any plugin.

    Args:
        folder: Results. Its tables are the source, unless its last run was killed before them.
        others: More results, to make one report of all. They are only read.
        out: The folder for that report.
        overrides: `report.KEY=VALUE` settings, as for `--set`. The folder remembers them.
    """
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    if others or out is not None:
        return _publish_merged([Path(each) for each in (folder, *others)], out, overrides)
    folder = Path(folder)
    if not (folder / STORE).exists():
        read_manifest(folder)  # Refuses a folder without results before anything is made in it.
    with locked(folder):
        text = None
        if (folder / STORE).exists():
            with closing(Store(folder / STORE)) as store:
                text, reported = store.last_run() or (None, True)
                if text and not (reported and has_all_files(folder)):
                    manifest = _stored_manifest(text, store)
                    publish_from_store(manifest, store, OutputFiles(folder, text), draw=False)
                    text = (store.last_run() or [None])[0]
        results, output = overridden(read_tables(folder), overrides), OutputFiles(folder, text)
        output.require_free(PAGES)
        report = results.manifest.scenario.report.model_dump(mode="json", exclude_none=True)
        manifest_json = output.earlier | {
            "scenario": output.earlier["scenario"] | {"report": report}
        }
        output.commit(manifest_json, _report(results, output), keep=[*TABLES.values(), LOG])
        return Results(**vars(results))


def _stored_manifest(text: str, store: Store) -> Manifest:
    try:
        return parse_manifest(text)
    except InputError as error:
        raise InputError(f"the last run in {store.path} {error}") from None


def _publish_merged(
    folders: list[Path], out: str | PathLike[str] | None, overrides: Iterable[str]
) -> Results:
    if out is None:
        raise InputError("a report of several folders needs one of its own: give --out DIR")
    out = Path(out)
    words = ["urabench", "report", *(f.as_posix() for f in folders), "--out", out.as_posix()]
    words += [word for override in overrides for word in ("--set", override)]
    results = overridden(merge(folders, out, command_line(words)), overrides)
    with locked(out):
        output = OutputFiles(out)
        is_source = out.resolve() in (folder.resolve() for folder in folders)
        if (
            is_source
            or (out / STORE).exists()
            or (output.earlier and not output.earlier.get("parts"))
        ):
            raise InputError(f"{out} holds the results of a run; choose another folder with --out")
        output.require_free_names()
        return _publish(results, output, True, {})


def _publish(
    results: Tables, output: OutputFiles, draw: bool, more: Mapping[str, bytes]
) -> Results:
    files = results.csv_files() | (_report(results, output) if draw else {}) | dict(more)
    listed = output.commit(json.loads(results.manifest.to_json()), files)
    manifest = results.manifest.model_copy(update={"files": listed})
    return Results(**vars(replace(results, manifest=manifest)))


def _report(results: Tables, output: OutputFiles) -> dict[str, bytes]:
    """Name -> content."""
    from uraBench.report.drawing import draw  # matplotlib, seaborn and jinja2 load slowly.
    from uraBench.report.page import to_html

    results = results.with_genies_marked()
    manifest, scenario = results.manifest, results.manifest.scenario

    def finished(drafts: Iterable[charts.Chart]) -> list[charts.Chart]:
        worthwhile = [
            c for c in (with_notes(styled(d, manifest)) for d in drafts) if c.is_worth_drawing
        ]
        stems = (output.free_stem(f"figures/{chart.name}", FIGURE_SUFFIXES) for chart in worthwhile)
        return [replace(c, name=Path(stem).name) for c, stem in zip(worthwhile, stems, strict=True)]

    errors, required = (
        finished(charts.error_charts(results)),
        finished(charts.required_charts(results)),
    )
    times, drawings = finished(charts.time_charts(results)), {}
    files: dict[str, bytes] = {}
    for chart in (*errors, *required, *times):
        drawings[chart.name] = draw(chart)
        contents = drawings[chart.name].files | {"dat": to_pgfplots(chart).encode()}
        files |= {f"figures/{chart.name}.{suffix}": content for suffix, content in contents.items()}
    papers = provenance.papers_behind(manifest)
    shown = chosen_labels(manifest, list({name for names in papers.values() for name in names}))
    for stem, suffix, text in (
        ("required", "tex", required_table(results, chosen_labels(manifest, manifest.names))),
        (
            "references",
            "bib",
            bibliography(p for p, names in papers.items() if names.keys() & shown),
        ),
    ):
        files[f"{output.free_stem(stem, [suffix])}.{suffix}"] = text.encode()

    curves = [
        performance.error_section(results, errors),
        performance.required_section(results, required),
    ]
    if scenario.search.ends:  # What a search is after comes first.
        curves.reverse()
    blocks: list[Block] = [
        Heading(scenario.title, 1),
        *(Paragraph(text, "alert") for text in alerts(results)),
        Paragraph(summary(results), "lead"),
        Paragraph(f"{fairness.setting(manifest)} {performance.intervals_note(manifest)}"),
        *chain(*curves),
        *performance.ranking_section(results),
        *performance.time_section(results, times),
        *fairness.fairness_section(results),
        *provenance.failures_section(results),
        *provenance.sources_section(manifest),
        *provenance.reproduce_section(manifest),
    ]
    pages = to_html(scenario.title, blocks, drawings), to_markdown(blocks)
    return files | {n: page.encode(errors="replace") for n, page in zip(PAGES, pages, strict=True)}
