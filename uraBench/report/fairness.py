"""The section of a report that says under which terms the schemes were compared."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from uraBench.condition import USERS
from uraBench.outcome import CheckName
from uraBench.report import numbers
from uraBench.report.blocks import Block, Heading, Paragraph, Table, long_table
from uraBench.report.numbers import quoted
from uraBench.results.columns import channel_column
from uraBench.results.info import Declared, SchemeInfo, Variant
from uraBench.results.manifest import Manifest
from uraBench.results.tables import Tables
from uraBench.wording import few, word_list

# A claim -> how to say that it holds, and that it does not.
_CLAIMS: dict[str, tuple[str, str]] = {
    CheckName.BLIND: ("decoder is blind", "decoder sees what was sent"),
    CheckName.REPEATABLE: ("repeatable", "not repeatable"),
    CheckName.UNSOURCED: ("unsourced", "rows depend on position or on other users"),
}


def setting(manifest: Manifest) -> str:
    def values(key: str) -> list[Any]:
        return manifest.axes.get(key) or [manifest.settings({})[key]]

    def size(key: str, noun: str) -> str:
        is_searched = key == manifest.scenario.search.searched
        texts = [f"{value:,}" for value in values(key)]
        several = (
            f"{texts[0]} to {texts[-1]}" if is_searched or texts[5:] else word_list(texts, "or")
        )
        return f"{several} {noun}{'s' * (texts != ['1'])}"

    kinds = word_list(("real" if real else "complex" for real in values("real")), "or")
    by_case = {key for case in manifest.cases for key in case}
    fixed = {
        key: value
        for key, value in manifest.channel.options.items()
        if channel_column(key) not in manifest.axes and key not in by_case
    }
    channel = plugin_text(manifest.channel.plugin, fixed)
    channel = word_list(values("channel"), "or") if "channel" in manifest.axes else channel
    noise = {"real": "n / (2·B·σ²)", "complex": "n / (B·σ²)"}
    formula = noise.get(kinds, f"{noise['complex']}, or {noise['real']} on a real link")
    is_poisson = values("activity") == ["poisson"]
    return (
        f"{size('payload_bits', 'bit')} in {size('channel_uses', f'{kinds} channel use')}"
        + f" on {size('subcarriers', 'subcarrier')}" * any(values("subcarriers"))
        + ", "
        f"{size('antennas', 'receive antenna')}, channel {channel}. "
        + "The number of users is Poisson, with mean K. " * is_poisson
        + f"Eb/N0 = {formula}, with σ² the noise variance at one antenna."
    )


def fairness_section(results: Tables) -> Iterator[Block]:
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
                info.name,
                rate,
                *_energies(results, info.name),
                _declared(info, "average_power", "on average", "for each codeword"),
                "; ".join(
                    [
                        knew,
                        *(
                            f"told {word_list(d.channel_state)}"
                            for d in info.declarations[:1]
                            if d.channel_state
                        ),
                    ]
                ),
                _declared(
                    info,
                    "coordinated",
                    "coordinated, not unsourced",
                    _claim(info, CheckName.UNSOURCED),
                ),
                _tuning(info),
                "; ".join(_claim(info, check) for check in (CheckName.BLIND, CheckName.REPEATABLE)),
            ]
            for info in manifest.schemes
        ],
    )
    for info in manifest.schemes:
        yield from _above_limits(info, results)
    rows = (row for info in manifest.schemes for row in _option_rows(info, manifest))
    yield from long_table(["Scheme", "Plugin and options", "Facts"], rows, "manifest.json")
    if cases := manifest.cases:
        rows = ([c["name"], _options({k: v for k, v in c.items() if k != "name"})] for c in cases)
        yield Table(["Channel", "Options"], list(rows))


def plugin_text(plugin: str, options: Mapping[str, Any]) -> str:
    return f"{plugin} ({text})" if (text := _options(options)) else plugin


def _options(options: Mapping[str, Any]) -> str:
    shown = ((key, value) for key, value in options.items() if value is not None)
    return ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in shown)


def _energies(results: Tables, scheme: str) -> list[str]:
    rows = results.table[(results.table.scheme == scheme) & results.table.energy_mean.notna()]
    if rows.empty:
        return ["not measured"] * 2
    weights = rows.frames * rows.active_users
    energies = (rows.energy_mean * weights).sum() / weights.sum(), rows.energy_peak.max()
    return [f"{numbers.decibels(10 * math.log10(e) if e > 0 else -math.inf)} dB" for e in energies]


def _declared(info: SchemeInfo, flag: str, yes: str, no: str) -> str:
    """The weaker of the two, if it holds anywhere."""
    flags = [getattr(declared, flag) for declared in info.declarations]
    return (yes if any(flags) else no) if flags else ""


def _tuning(info: SchemeInfo) -> str:
    options = {repr((variant.options, variant.decoder_options)) for variant in info.variants}
    return "retuned by condition" if info.rules or len(options) > 1 else "the same throughout"


def _claim(info: SchemeInfo, check: CheckName) -> str:
    status = next((result.status for result in info.findings if result.check == check), "skipped")
    if check == CheckName.REPEATABLE and not info.repeats:
        status = "warning"
    return (
        f"not checked: {_CLAIMS[check][0]}"
        if status == "skipped"
        else _CLAIMS[check][status != "passed"]
    )


def _variants(info: SchemeInfo) -> list[Variant]:
    only = Variant(
        where={},
        options=info.scheme.options,
        decoder_options=info.decoder.options if info.decoder else {},
        declared=info.declared or Declared(),
    )
    return info.variants or [only]


def _option_rows(info: SchemeInfo, manifest: Manifest) -> Iterator[list[str]]:
    variants = _variants(info)
    axes = [axis for axis in variants[0].where if len({repr(v.where[axis]) for v in variants}) > 1]
    searched = manifest.scenario.search.searched
    axes = [axis for axis in axes if axis != searched] or axes
    for variant in variants:
        where = ", ".join(numbers.setting(axis, variant.where[axis]) for axis in axes)
        text = plugin_text(info.scheme.plugin, variant.options)
        if info.decoder:
            text += f"; decoder {plugin_text(info.decoder.plugin, variant.decoder_options)}"
        facts = "; ".join(f"{fact.name}: {fact.value}" for fact in variant.declared.facts)
        yield [f"{info.name} at {where}" if where else info.name, text, facts]


def _above_limits(info: SchemeInfo, results: Tables) -> Iterator[Block]:
    everywhere = sorted(set(results.table[results.table.scheme == info.name][USERS]))
    above: dict[tuple[str, float], set[float]] = {}
    for variant in _variants(info):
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
        yield Paragraph(f"{quoted(info.name)} runs above its {name} {limits}.")
