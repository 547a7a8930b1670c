"""The sections of a report that say why it can be trusted, and how to make it again."""

import json
import math
import shlex
from collections import defaultdict
from collections.abc import Iterator

from uraBench.report.blocks import Block, Code, Heading, Paragraph, Table, long_table
from uraBench.report.finding import place, quoted
from uraBench.report.numbers import decibels
from uraBench.results.manifest import Failure, Manifest, PluginRecord, SchemeRecord
from uraBench.results.tables import Results
from uraBench.wording import count, few


def setting(manifest: Manifest) -> str:
    link = manifest.scenario.link
    return (
        f"{count(link.payload_bits, 'bit')} in {link.channel_uses:,} "
        f"{'real' if link.real else 'complex'} channel uses, "
        f"{count(link.antennas, 'receive antenna')}, "
        f"channel {_plugin(manifest.channel)}. Eb/N0 = n / ({'2·' if link.real else ''}B·σ²), "
        "with σ² the noise variance at one antenna."
    )


def fairness_section(results: Results) -> Iterator[Block]:
    manifest = results.manifest
    link = manifest.scenario.link
    yield Heading("Fairness")
    yield Paragraph(
        "All schemes met the same messages, fading and noise. Energy was measured in every frame; "
        "0 dB is the budget ‖s‖² = n."
    )
    knew = "K and σ²" if link.known_users else "σ², not K"
    rate = f"{link.payload_bits / link.channel_uses:.4g}"
    yield Table(
        [
            "Scheme",
            "Bits per use",
            "Mean energy",
            "Peak energy",
            "Budget holds",
            "Receiver knew",
            "Access",
        ],
        [
            [
                record.name,
                rate,
                *_energies(results, record.name),
                _budget(record),
                knew,
                _access(record),
            ]
            for record in manifest.schemes
        ],
    )
    for record in manifest.schemes:
        yield from _above_limits(record, manifest)
    yield Table(
        ["Scheme", "Plugin and options", "Facts"],
        [
            [
                record.name,
                _plugin(record.scheme)
                + (f"; decoder {_plugin(record.decoder)}" if record.decoder else ""),
                "; ".join(f"{f.name}: {f.value}" for f in record.declared.facts)
                if record.declared
                else "",
            ]
            for record in manifest.schemes
        ],
    )


def _energies(results: Results, scheme: str) -> list[str]:
    rows = results.table[(results.table.scheme == scheme) & results.table.energy_mean.notna()]
    if rows.empty:
        return ["not measured"] * 2
    weights = rows.frames * rows.active_users
    energies = (rows.energy_mean * weights).sum() / weights.sum(), rows.energy_peak.max()
    return [f"{decibels(10 * math.log10(e) if e > 0 else -math.inf)} dB" for e in energies]


def _budget(record: SchemeRecord) -> str:
    if record.declared is None:
        return ""
    return "on average" if record.declared.average_power else "for each codeword"


def _access(record: SchemeRecord) -> str:
    if record.declared is None:
        return ""
    return "coordinated, not unsourced" if record.declared.coordinated else "unsourced"


def _above_limits(record: SchemeRecord, manifest: Manifest) -> Iterator[Block]:
    for fact in record.declared.facts if record.declared else ():
        if fact.limits_users and not isinstance(fact.value, str):
            above = [users for users in manifest.scenario.sweep.active_users if users > fact.value]
            if above:
                yield Paragraph(
                    f"{quoted(record.name)} runs above its {fact.name} of {fact.value:g} "
                    f"at K = {few(above)}."
                )


def _plugin(record: PluginRecord) -> str:
    options = ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in record.options.items()
        if value is not None
    )
    return f"{record.plugin} ({options})" if options else record.plugin


def failures_by_scheme(results: Results) -> Iterator[tuple[str, Failure, str]]:
    """For each scheme that failed: a message, its first failure, and the command to replay that."""
    grouped = defaultdict(list)
    for failure in results.failures:
        grouped[failure.scheme].append(failure)
    for first, *others in grouped.values():
        frame = "" if first.frame is None else f", frame {first.frame}"
        more = f" (and at {count(len(others), 'more point')})" if others else ""
        words = ["urabench", "replay", results.manifest.folder, f"--scheme={first.scheme}"]
        words += [f"--users={first.active_users}", f"--ebn0={first.ebn0_db:.12g}"]
        command = shlex.join([*words, f"--frame={first.frame or 0}"])
        yield (
            f"{quoted(first.scheme)} failed at {place(first)}{frame}{more}: {first.message}",
            first,
            command,
        )


def failures_section(results: Results) -> Iterator[Block]:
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
        rows = [[f.scheme, place(f), f.message] for f in results.failures]
        yield from long_table(["Scheme", "Point", "Cause"], rows, "results.csv", "All failures")


def reproduce_section(manifest: Manifest) -> Iterator[Block]:
    scenario, machine = manifest.scenario, manifest.machine
    yield Heading("Reproduce")
    if manifest.command:
        yield Code(manifest.command)
    stop = ", ".join(
        f"{key} = {value:g}" for key, value in scenario.stop.model_dump(exclude_none=True).items()
    )
    versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    yield Paragraph(
        f"Seed {scenario.seed}; {stop}. Run with {versions}, on {machine.get('processor')} "
        f"({machine.get('system')}). manifest.json holds the resolved scenario and a fingerprint "
        "of each plugin's code. The folder figures has each figure as PNG, SVG and PDF, and its "
        "data for pgfplots."
    )
