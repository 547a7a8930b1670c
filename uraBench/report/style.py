"""Applying a scenario's `[report]` table to the charts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from uraBench.errors import InputError
from uraBench.report.charts import Chart
from uraBench.results.manifest import GENIE, Manifest
from uraBench.results.tables import Tables
from uraBench.scenario.document import apply_override
from uraBench.scenario.model import Scenario
from uraBench.scenario.problems import scenario_problems


def overridden(results: Tables, overrides: Iterable[str]) -> Tables:
    """With `report.KEY=VALUE` settings, as for `--set`."""
    document = {"report": results.manifest.scenario.report.model_dump()}
    for override in overrides:
        if not override.startswith("report."):
            raise InputError(f"--set {override}: only report.KEY can change without a new run")
        apply_override(document, override)
    return restyled(results, document["report"])


def restyled(results: Tables, keys: dict[str, Any]) -> Tables:
    manifest, scenario = results.manifest, results.manifest.scenario
    try:
        changed = scenario.as_document() | {"report": scenario.report.model_dump() | keys}
        report = Scenario.model_validate(changed).report
    except ValidationError as error:
        raise InputError(*scenario_problems(error)) from None
    others = [*(bound.name for bound in manifest.bounds), *(p.scheme for p in manifest.published)]
    report.require_known([*manifest.names, *others], manifest.axes)
    scenario = scenario.model_copy(update={"report": report})
    return replace(results, manifest=manifest.model_copy(update={"scenario": scenario}))


def chosen_labels(manifest: Manifest, names: Sequence[str]) -> dict[str, str]:
    """Name -> label, for those of `names` that are to be shown, in their order."""
    report, plain = manifest.scenario.report, {name: name.removesuffix(GENIE) for name in names}
    chosen = [n for wanted in report.curves or () for n in names if wanted in (n, plain[n])]
    labels = {n: report.labels.get(plain[n], plain[n]) + n[len(plain[n]) :] for n in names}
    return {name: labels[name] for name in (chosen if report.curves else names)}


def styled(chart: Chart, manifest: Manifest) -> Chart:
    report = manifest.scenario.report
    labels = chosen_labels(manifest, list(dict.fromkeys(curve.name for curve in chart.curves)))
    curves = [
        replace(curve, label=label + curve.suffix)
        if name.removesuffix(GENIE) in report.labels
        else curve
        for name, label in labels.items()
        for curve in chart.curves
        if curve.name == name
    ]
    chart = replace(chart, curves=curves, legend=report.legend, fits_all=bool(report.curves))
    # The limits are for the main figure. No axis of error rates reaches down to zero.
    is_for_required = bool(manifest.scenario.search.ends or (report.ylim and report.ylim[0] <= 0))
    is_main = chart.name.startswith("required" if is_for_required else "error")
    return replace(chart, xlim=report.xlim, ylim=report.ylim) if is_main else chart
