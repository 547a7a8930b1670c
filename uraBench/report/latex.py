"""required.tex and references.bib, for a paper. Users' text stays text in both."""

import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from uraBench.condition import EBN0
from uraBench.estimates.answer import Status
from uraBench.outcome import Point
from uraBench.report import numbers
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables

# So many intervals fit across both columns of IEEEtran.
_COLUMNS = 7
_SPECIAL = {character: f"\\{character}" for character in "#$%&_"} | {
    **{"\\": r"\textbackslash{}", "{": r"\textbraceleft{}", "}": r"\textbraceright{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}", "[": "{[}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "*": "{*}", "@": "{\\char64}", '"': "''"},
    **{"−": "$-$", "–": "--", "—": "---", "“": "``", "”": "''", "’": "'", "×": r"$\times$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "µ": r"$\mu$", "²": "$^2$", "†": r"\dag{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327",
        "`'^~=u.\"rvc",
        strict=True,
    )
)
_NO_NUMBER = {Status.NOT_REACHED: "not reached", Status.ALREADY_MET: "met in all the range"}


def escape(text: str) -> str:
    r"""
    >>> print(escape("50% of Verdú_α"))
    50\% of Verd{\'{u}}\_$\alpha$
    """
    return "".join(map(_character, " ".join(text.split())))


def _character(character: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", character))
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"{{\\{_ACCENTS[marks[0]]}{{{base}}}}}"
    name = unicodedata.name(character, "").removeprefix("GREEK SMALL LETTER ")
    if "α" <= character <= "ω" and name not in ("OMICRON", "FINAL SIGMA"):
        return f"$\\{name.lower().replace('lamda', 'lambda')}$"
    return f"U+{ord(character):04X}"  # pdflatex has no glyph for it.


def required_table(results: Tables, labels: dict[str, str]) -> str:
    """`labels` has the schemes to show, in their order."""
    scenario, over = results.manifest.scenario, results.manifest.scenario.search.over
    rows = {row.point: row for row in results.required_rows()}
    conditions = sorted({point.condition for point in rows}, key=results.manifest.order)
    varying = [
        axis for axis in results.manifest.curve_keys if len({at[axis] for at in conditions}) > 1
    ]
    caption = (
        f"{numbers.ANSWERS[over]}{' in dB' * (over == EBN0)} for {numbers.goal(scenario)}. "
        f"The small numbers are the ends of the 95% {scenario.intervals} interval."
    )
    environment = "table*" if len(conditions) > 2 else "table"
    lines = [
        "% Needs \\usepackage{booktabs}.",
        f"\\begin{{{environment}}}",
        "\\centering\\footnotesize",
    ]
    lines.append(f"\\caption{{{escape(caption).replace('Eb/N0', '$E_b/N_0$')}}}")
    for start in range(0, len(conditions), _COLUMNS):
        shown = conditions[start : start + _COLUMNS]
        heads = (numbers.condition_text({a: at[a] for a in varying or at}) for at in shown)
        lines += [
            "\\renewcommand{\\arraystretch}{1.3}",
            f"\\begin{{tabular}}{{l{'c' * len(shown)}}}",
        ]
        lines += ["\\toprule", _line(map(escape, ["Scheme", *heads])), "\\midrule"]
        for name, label in labels.items():
            lines.append(
                _line([escape(label), *(_cell(rows.get(Point(name, at)), over) for at in shown)])
            )
        lines += ["\\bottomrule", "\\end{tabular}\\par\\medskip"]
    return "\n".join([*lines, f"\\end{{{environment}}}", ""])


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + " \\\\"


def _cell(row: SchemeRow | None, over: str) -> str:
    if row is None or math.isnan(row.estimate.value):
        return _NO_NUMBER.get(Status(row.status), row.status) if row else ""
    value, low, high = (
        numbers.amount(x, over).replace("−", "-").replace("∞", "\\infty") for x in row.estimate
    )
    return f"${value}\\,_{{{low}}}^{{{high}}}$"


def bibliography(sources: Iterable[str]) -> str:
    """A source that names a paper of references.bib by its title gets that entry."""
    known = re.findall(
        r"^@.*?^}\n", Path(__file__).with_name("references.bib").read_text("utf-8"), re.M | re.S
    )
    titles = {entry: _letters(re.findall(r"\btitle = (.*)", entry)[0]) for entry in known}
    entries: dict[str, None] = {}
    for source in dict.fromkeys(sources):
        found = [entry for entry, title in titles.items() if title in _letters(source)]
        found = [e for e in found if not any(titles[e] in titles[o] for o in found if o != e)]
        note = f"@misc{{source{len(entries) + 1},\n  note = {{{escape(source)}}}\n}}\n"
        entries |= dict.fromkeys(found or [note])
    return "\n".join(entries)


def _letters(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())
