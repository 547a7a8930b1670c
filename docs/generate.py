"""Fills the generated parts of the docs: `python docs/generate.py`. A test fails if one is stale.

A part lies between `<!-- generated: NAME ARGUMENTS -->` and `<!-- end -->`, where NAME is a
function of this file.
"""

import inspect
import math
import re
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

import click
import pandas as pd

from uraBench import load_results
from uraBench.cli import main
from uraBench.cli.listing import default_of, values_of
from uraBench.loading.options import signature_of
from uraBench.registry import discover

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
BOARDS = {
    "gaussian": "Gaussian",
    "one-antenna": "Rayleigh fading, 1 antenna",
    "eight-antenna": "Rayleigh fading, 8 antennas",
    "rayleigh": "Rayleigh fading, 50 antennas",
    "ofdm": "OFDM with delays and offsets, 50 antennas",
}
PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def commands() -> str:
    sections = []
    for name, command in main.commands.items():
        context = click.Context(command)
        usage = " ".join(["urabench", name, *command.collect_usage_pieces(context)])
        flags = [
            [
                f"`{flag.opts[0]}{'' if flag.is_flag else ' ' + flag.make_metavar(context)}`",
                (flag.help or "").replace("<", "\\<") + " Required." * flag.required,
            ]
            for flag in command.params
            if isinstance(flag, click.Option)
        ]
        table = _table(["Flag", "Meaning"], flags) if flags else ""
        text = inspect.cleandoc(command.help or "")
        sections.append(f"## {name}\n\n```text\n{usage}\n```\n\n{text}\n\n{table}".rstrip() + "\n")
    return "\n".join(sections)


def options() -> str:
    sections = []
    for (kind, name), [plugin, *_] in sorted(discover().plugins.items()):
        if kind == "scheme" and plugin.distribution.casefold() == "urabench":
            signature = signature_of(plugin.factory)
            rows = (
                [f"`{o.name}`", values_of(o.annotation), default_of(o), " ".join(o.meaning.split())]
                for o in signature.options.values()
            )
            table = _table(["Option", "Values", "Default", "Meaning"], rows)
            table = table.replace("| default ", "| ").replace("| optional ", "| ")
            sections.append(f"## {name}\n\n{signature.summary}\n\n{table}")
    return "\n".join(sections)


def required(report: str, across: str = "active_users", query: str = "", *published: str) -> str:
    """Each value with the larger margin of its interval, and then the `published` curves."""
    results = load_results(ROOT / "reports" / report)
    table = results.required.query(query) if query else results.required
    table = table.assign(
        scheme=table.scheme.map(results.manifest.label),
        cell=[_estimate(*row) for row in table.filter(regex="^ebn0_db(_low|_high)?$").to_numpy()],
    )
    theirs = [
        {"scheme": f"{p.scheme}, its paper", across: p.active_users, "cell": _signed(p.ebn0_db)}
        for name in published
        for p in results.manifest.published
        if p.scheme == name and p.active_users in set(table[across])
    ]
    return _pivot(pd.DataFrame([*table.to_dict("records"), *theirs]), across)


def pupe(report: str, across: str, query: str = "", rows: str = "scheme") -> str:
    table = load_results(ROOT / "reports" / report).table
    table = table.query(query) if query else table
    return _pivot(table.assign(cell=table.pupe.map("{:.2g}".format)), across, rows.split())


def gains(report: str, *pairs: str) -> str:
    """Each pair is written as "better over worse"."""
    table = load_results(ROOT / "reports" / report).gains
    table = table.assign(
        scheme=table.better + " over " + table.worse,
        cell=[_estimate(*row) for row in table.filter(regex="^gain_db(_low|_high)?$").to_numpy()],
    )
    return _pivot(pd.concat(table[table.scheme == pair] for pair in pairs), "active_users")


def leaders() -> str:
    """The best entry at K = 100 and at the largest K, with those that may be within 0.05 dB."""
    rows = []
    for board, title in BOARDS.items():
        results = load_results(ROOT / "reports" / f"{board}-leaderboard")
        found = results.required.dropna(subset="ebn0_db").sort_values("ebn0_db")
        for users in (100, found.active_users.max()):
            best = found[found.active_users == users].iloc[0]
            ties = results.gains.query(
                "active_users == @users & better == @best.scheme & gain_db_low < 0.05"
            )
            names = ", ".join(n.removesuffix(" (uraBench)") for n in (best.scheme, *ties.worse))
            estimate = _estimate(best.ebn0_db, best.ebn0_db_low, best.ebn0_db_high)
            rows.append([title if users == 100 else "", str(users), estimate, names])
    return _table(["Channel", "K", "Eb/N0", "Best scheme, and any that come very close"], rows)


def _estimate(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "–"
    arm = max(value - low, high - value)
    return f"{_signed(value)}\u00a0±\u00a0{_signed(arm)}"


def _signed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−").replace("inf", "∞")


def _pivot(table: pd.DataFrame, across: str, rows: Sequence[str] = ("scheme",)) -> str:
    def head(key: str, value: object) -> str:
        forms = {"active_users": "K\u00a0=\u00a0{:g}", "ebn0_db": "{:g}\u00a0dB"}
        return forms[key].format(value).replace("-", "−") if key in forms else str(value)

    columns, body = list(table[across].unique()), []
    for names, group in table.groupby(list(rows), sort=False):
        cells = dict(zip(group[across], group.cell, strict=True))
        assert len(cells) == len(group), "the query leaves several values for one cell"
        body.append([", ".join(map(head, rows, names)), *(cells.get(at, "") for at in columns)])
    return _table(["Scheme", *(head(across, at) for at in columns)], body)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(c.replace("|", "\\|") for c in r) + " |" for r in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:], ""])


def refreshed(text: str) -> str:
    def fill(match: re.Match[str]) -> str:
        name, *arguments = shlex.split(match[2])
        return f"{match[1]}\n{globals()[name](*arguments)}\n{match[3]}"

    return PART.sub(fill, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")
