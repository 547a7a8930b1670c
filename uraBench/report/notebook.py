"""Results for a notebook or a script: as a small page, and on the caller's axes."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from uraBench.condition import Condition
from uraBench.errors import InputError
from uraBench.report import charts
from uraBench.report.framing import with_notes
from uraBench.report.panels import Panel, x_axis
from uraBench.report.style import restyled, styled
from uraBench.report.summary import alerts, summary
from uraBench.results.columns import limits
from uraBench.results.tables import Tables
from uraBench.wording import suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REQUIRED = "required"
_MAX_ROWS = 40


def as_html(results: Tables) -> str:
    results = results.with_genies_marked()
    manifest, search = results.manifest, results.manifest.scenario.search
    if search.ends:
        table = results.required.loc[:, "scheme":"status"]
    else:
        rates = ["frames", "pupe", *limits("pupe"), "false_alarm_rate", "status"]
        table = results.table[["scheme", *manifest.axes, *rates]]
    paragraphs = [f"<p><strong>{html.escape(text)}</strong></p>" for text in alerts(results)]
    paragraphs.append(f"<p>{html.escape(summary(results))}</p>")
    body = table.to_html(index=False, max_rows=_MAX_ROWS, float_format="{:.4g}".format, na_rep="")
    # Jupyter would typeset what stands between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(paragraphs)}{body}</div>'


def plot(
    results: Tables,
    x: str | None,
    y: str | None,
    axes: "Axes | None",
    where: Mapping[str, Any],
    schemes: Sequence[str] | str | None,
) -> "Axes":
    from uraBench.report.drawing import draw_on, report_style

    if schemes is not None:
        results = restyled(results, {"curves": [schemes] if isinstance(schemes, str) else schemes})
    results = results.with_genies_marked()
    manifest, search = results.manifest, results.manifest.scenario.search
    y = y or (_REQUIRED if search.ends and x != search.over else "error")
    is_required = y in (_REQUIRED, search.over)
    table = results.required_rows() if is_required else results.point_rows()
    keys = [axis for axis in manifest.axes if not (is_required and axis == search.over)]
    x = x or x_axis(manifest, is_required)
    columns = [_REQUIRED, search.over, *results.table.select_dtypes("number")]
    for what, name, choices in (("x", x, keys), ("y", y, columns), *((k, k, keys) for k in where)):
        if name not in choices:
            raise InputError(f'{what}: cannot plot "{name}"; {suggestion(name, choices)}')

    rows = [row for row in table if where.items() <= row.condition.items()]
    if not rows:
        raise InputError(f"no point has {', '.join(f'{k} = {v}' for k, v in where.items())}")
    first = rows[0].condition
    shared = [key for key in keys if key != x and all(r.condition[key] == first[key] for r in rows)]
    panel = Panel("", Condition({key: first[key] for key in shared}), rows)
    chart = (
        charts.required_chart(manifest, x, panel)
        if is_required
        else charts.column_chart(manifest, y, x, panel)
    )
    chart = styled(chart, manifest)
    if not (is_required or y == "error"):  # The report's limits are for its own figures.
        chart = replace(chart, xlim=None, ylim=None)
    with report_style():
        if is_new := axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(layout="constrained", dpi=150)[1]
        assert axes
        draw_on(axes, with_notes(chart) if is_required else chart, owns_figure=is_new)
    return axes
