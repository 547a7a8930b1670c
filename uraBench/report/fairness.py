"""The section of a report that says under which terms the schemes were compared."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from uraBench.condition import USERS
from uraBench.report import numbers
from uraBench.report.blocks import Block, Heading, Paragraph, Table, long_table
from uraBench.report.finding import quoted
from uraBench.results.columns import channel_column
from uraBench.results.manifest import Manifest
from uraBench.results.records import Declared, SchemeRecord, Variant
from uraBench.results.tables import Results
from uraBench.wording import few, series

# Check -> its verdict when it passes, and when it does not.
_VERDICTS = {
    "blind": ("decoder is blind", "decoder sees what was sent"),
    "repeats": ("repeatable", "not repeatable"),
}


def setting(manifest: Manifest) -> str:
    def values(key: str) -> list[Any]:
        return manifest.axes.get(key) or [manifest.settings({})[key]]

    def size(key: str, noun: str) -> str:
        is_searched = key == manifest.scenario.search.searched
        texts = [f"{value:,}" for value in values(key)]
        several = f"{texts[0]} to {texts[-1]}" if is_searched or texts[5:] else series(texts, "or")
        return f"{several} {noun}{'s' * (texts != ['1'])}"

    kinds = series(("real" if real else "complex" for real in values("real")), "or")
    by_case = {key for case in manifest.cases for key in case}
    fixed = {
        key: value
        for key, value in manifest.channel.options.items()
        if channel_column(key) not in manifest.axes and key not in by_case
    }
    channel = plugin_text(manifest.channel.plugin, fixed)
    channel = series(values("channel"), "or") if "channel" in manifest.axes else channel
    noise = {"real": "n / (2·B·σ²)", "complex": "n / (B·σ²)"}
    formula = noise.get(kinds, f"{noise['complex']}, or {noise['real']} on a real link")
    is_poisson = values("activity") == ["poisson"]
    return (
        f"{size('payload_bits', 'bit')} in {size('channel_uses', f'{kinds} channel use')}, "
        f"{size('antennas', 'receive antenna')}, channel {channel}. "
        + "The number of users is Poisson, with mean K. " * is_poisson
        + f"Eb/N0 = {formula}, with σ² the noise variance at one antenna."
    )


def fairness_section(results: Results) -> Iterator[Block]:
    manifest, settings = results.manifest, results.manifest.settings({})
    yield Heading("Fairness")
    seeds = {part.seed for part in manifest.parts}
    yield Paragraph(
        ("Schemes with the same seed" if len(seeds) > 1 else "All schemes")
        + " met the same messages, fading and noise. Energy was measured in every frame; 0 dB is "
        "the budget ‖s‖² = n."
    )
    knew = "K and σ²" if settings["known_users"] else "σ², not K"
    knew = "as known_users says" if "known_users" in manifest.axes else knew
    rate = "B / n"
    if not {"payload_bits", "channel_uses"} & manifest.axes.keys():
        rate = f"{float(settings['payload_bits']) / float(settings['channel_uses']):.4g}"
    energies = ["Mean energy", "Peak energy", "Budget holds"]
    yield Table(
        ["Scheme", "Bits per use", *energies, "Receiver knew", "Access", "Options", "Checks"],
        [
            [
                record.name,
                rate,
                *_energies(results, record.name),
                _declared(record, "average_power", "on average", "for each codeword"),
                knew,
                _declared(record, "coordinated", "coordinated, not unsourced", "unsourced"),
                _tuning(record),
                _checks(record),
            ]
            for record in manifest.schemes
        ],
    )
    for record in manifest.schemes:
        yield from _above_limits(record, results)
    rows = (row for record in manifest.schemes for row in _option_rows(record, manifest))
    yield from long_table(["Scheme", "Plugin and options", "Facts"], rows, "manifest.json")
    if cases := manifest.cases:
        rows = ([c["name"], _options({k: v for k, v in c.items() if k != "name"})] for c in cases)
        yield Table(["Channel", "Options"], list(rows))


def plugin_text(plugin: str, options: Mapping[str, Any]) -> str:
    return f"{plugin} ({text})" if (text := _options(options)) else plugin


def _options(options: Mapping[str, Any]) -> str:
    shown = ((key, value) for key, value in options.items() if value is not None)
    return ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in shown)


def _energies(results: Results, scheme: str) -> list[str]:
    rows = results.table[(results.table.scheme == scheme) & results.table.energy_mean.notna()]
    if rows.empty:
        return ["not measured"] * 2
    weights = rows.frames * rows.active_users
    energies = (rows.energy_mean * weights).sum() / weights.sum(), rows.energy_peak.max()
    return [f"{numbers.decibels(10 * math.log10(e) if e > 0 else -math.inf)} dB" for e in energies]


def _declared(record: SchemeRecord, flag: str, yes: str, no: str) -> str:
    """The weaker of the two, if it holds anywhere."""
    flags = [getattr(declared, flag) for declared in record.declarations]
    return (yes if any(flags) else no) if flags else ""


def _tuning(record: SchemeRecord) -> str:
    options = {repr((variant.options, variant.decoder_options)) for variant in record.variants}
    return "retuned by condition" if record.rules or len(options) > 1 else "the same throughout"


def _checks(record: SchemeRecord) -> str:
    verdicts = [
        _VERDICTS[check][status != "passed"]
        if status != "skipped"
        else f"not checked: {_VERDICTS[check][0]}"
        for check, status, _ in record.findings
        if check in _VERDICTS
    ]
    return "; ".join(verdicts) or "none made"


def _variants(record: SchemeRecord) -> list[Variant]:
    only = Variant(
        where={},
        options=record.scheme.options,
        decoder_options=record.decoder.options if record.decoder else {},
        declared=record.declared or Declared(),
    )
    return record.variants or [only]


def _option_rows(record: SchemeRecord, manifest: Manifest) -> Iterator[list[str]]:
    variants = _variants(record)
    axes = [axis for axis in variants[0].where if len({repr(v.where[axis]) for v in variants}) > 1]
    searched = manifest.scenario.search.searched
    axes = [axis for axis in axes if axis != searched] or axes
    for variant in variants:
        where = ", ".join(numbers.setting(axis, variant.where[axis]) for axis in axes)
        text = plugin_text(record.scheme.plugin, variant.options)
        if record.decoder:
            text += f"; decoder {plugin_text(record.decoder.plugin, variant.decoder_options)}"
        facts = "; ".join(f"{fact.name}: {fact.value}" for fact in variant.declared.facts)
        yield [f"{record.name} at {where}" if where else record.name, text, facts]


def _above_limits(record: SchemeRecord, results: Results) -> Iterator[Block]:
    everywhere = sorted(set(results.table[results.table.scheme == record.name][USERS]))
    above: dict[tuple[str, float], set[float]] = {}
    for variant in _variants(record):
        for fact in variant.declared.facts:
            if fact.limits_users and not isinstance(fact.value, str):
                loads: list[Any] = variant.where.get(USERS, everywhere)
                over = {users for users in loads if users > fact.value}
                above.setdefault((fact.name, fact.value), set()).update(over)
    cases = [
        (name, f"{value:g} at K = {few(sorted(k))}") for (name, value), k in above.items() if k
    ]
    for name in dict.fromkeys(name for name, _ in cases):
        limits = few([f"of {text}" for other, text in cases if other == name])
        yield Paragraph(f"{quoted(record.name)} runs above its {name} {limits}.")
