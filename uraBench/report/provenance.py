"""The sections of a report that say what went wrong, whom to cite, and how to make it again."""

from collections import defaultdict
from collections.abc import Iterator

from uraBench.report import numbers
from uraBench.report.blocks import Block, Code, Heading, Paragraph, Table, long_table
from uraBench.report.numbers import quoted
from uraBench.results.info import Failure
from uraBench.results.manifest import Manifest
from uraBench.results.tables import Tables
from uraBench.wording import command_line, count, word_list


def failures_by_scheme(results: Tables) -> Iterator[tuple[str, Failure, str]]:
    """For each scheme that failed: a message, its first failure, and the command to replay that."""
    grouped = defaultdict(list)
    for failure in results.failures:
        grouped[failure.scheme].append(failure)
    for first, *others in grouped.values():
        frame = "" if first.frame is None else f", frame {first.frame}"
        more = f" (and at {count(len(others), 'more point')})" if others else ""
        folder, scheme = first.origin or (results.manifest.folder, first.scheme)
        words = ["urabench", "replay", folder, f"--scheme={scheme}"]
        words += [f"--users={first.active_users}", f"--ebn0={first.ebn0_db:.12g}"]
        words += [f"--at={axis}={value}" for axis, value in first.others.items()]
        words += [f"--frame={first.frame or 0}", *[f"--after={first.after}"] * bool(first.after)]
        where = f"{numbers.condition_text(first.condition)}{frame}{more}"
        yield (
            f"{quoted(first.scheme)} failed at {where}: {first.message}",
            first,
            command_line(words),
        )


def failures_section(results: Tables) -> Iterator[Block]:
    yield Heading("Failures")
    if not results.failures:
        yield Paragraph("None.")
    for message, failure, command in failures_by_scheme(results):
        yield Paragraph(message, "alert")
        if failure.traceback:
            yield Code(failure.traceback)
        yield Paragraph("Replay it in one process, with --pdb for the debugger:")
        yield Code(command)
    if len({failure.scheme for failure in results.failures}) < len(results.failures):
        rows = [
            [f.scheme, numbers.condition_text(f.condition), f.message] for f in results.failures
        ]
        yield from long_table(["Scheme", "Point", "Cause"], rows, "results.csv", "All failures")


def papers_behind(manifest: Manifest) -> dict[str, dict[str, None]]:
    """Source -> the names of the schemes, bounds and published curves that it is cited for."""
    papers: dict[str, dict[str, None]] = defaultdict(dict)
    for info in manifest.schemes:
        for source in (source for declared in info.declarations for source in declared.sources):
            papers[source][info.name] = None
    for bound in (bound for bound in manifest.bounds if bound.source):
        papers[bound.source][bound.name] = None
    for point in (point for point in manifest.published if point.source):
        papers[str(point.source)][point.scheme] = None
    return papers


def sources_section(manifest: Manifest) -> Iterator[Block]:
    papers = papers_behind(manifest)
    if papers:
        yield Heading("Papers")
        yield Paragraph("references.bib has those of the curves that are drawn, for BibTeX.")
        yield Table(
            ["Paper", "Cited for"],
            [[paper, word_list(map(quoted, names))] for paper, names in papers.items()],
        )


def reproduce_section(manifest: Manifest) -> Iterator[Block]:
    scenario, machine = manifest.scenario, manifest.machine
    yield Heading("Reproduce")
    if manifest.command:
        yield Code(manifest.command)
    files = (
        "manifest.json holds the resolved scenario and a fingerprint of each plugin's code. "
        "The command urabench report draws each figure as PNG, SVG and PDF, with data for pgfplots."
    )
    if manifest.parts:
        yield Table(
            ["Folder", "Title", "Seed", "Schemes", "Processor", "Intervals"],
            [
                [
                    *(
                        part.folder,
                        part.title,
                        str(part.seed),
                        word_list(part.schemes),
                        part.processor,
                    ),
                    "from its frames" if part.has_frames else "worst-case: it kept no frames",
                ]
                for part in manifest.parts
            ],
        )
        yield Paragraph(f"The target is that of the first folder. {files}")
        return
    rules = scenario.stop.model_dump(exclude_none=True) | {"width_db": scenario.search.width_db}
    stop = ", ".join(f"{key} = {value:g}" for key, value in rules.items() if value)
    versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    yield Paragraph(
        f"Seed {scenario.seed}; {stop}. Run with {versions}, on {machine.get('processor')} "
        f"({machine.get('system')}). {files}"
    )
