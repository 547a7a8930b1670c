"""Figures, a table and references that can go into a paper as they are."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support import bpsk, run, stored_frames, toy_scenario, urabench, write
from uraBench import InputError, load_results, redraw
from uraBench.report.latex import bibliography

NAMES = ["Mine v1.2", "50% & <b>_$x^2$ {α~Ž} \\input [中] @", "Weak"]
LABEL = 'report.labels.Mine v1.2="Proposed"'
PUBLISHED = """scheme,active_users,ebn0_db,source,second_hand
Theirs,2,6.5,"Liva, Graph-based analysis and optimization of contention resolution diversity slotted ALOHA",
Theirs,4,7,"Liva, Graph-based analysis and optimization of contention resolution diversity slotted ALOHA",
Rumour,2,6,A talk at 100% {speed,true
Rumour,4,6.2,A talk at 100% {speed,true
"""  # noqa: E501


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    shutil.copy(Path(__file__).parents[1] / "toys.py", folder)
    schemes = [bpsk(name, gain_db=gain) for name, gain in zip(NAMES, (0, -1, -9), strict=True)]
    sweep, search = {"active_users": [2, 4]}, {"range_db": [3, 9], "tolerance_db": 1}
    scenario = toy_scenario(*schemes, sweep=sweep, search=search, published={"file": "paper.csv"})
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write("paper.csv", PUBLISHED)
        run(scenario | {"bound": {"name": "Limit", "plugin": "gaussian-converse"}}, report=True)
    return folder / "out"


@pytest.fixture
def out(original, folder):
    return shutil.copytree(original, folder / "out")


def legend(folder="out"):
    svg = Path(folder, "figures/required.svg").read_text("utf-8")
    return re.findall(r">([^<]+)</text>", svg.partition('id="legend_1"')[2])


def test_a_legend_holds_names_and_a_failure_is_marked(out):
    assert legend()[2:] == [
        "Weak",
        "Theirs (published)",
        "Rumour (published)†",
        "Target not reached",
    ]
    page = Path("out/report.md").read_text("utf-8")
    assert "†: read from a source other than its paper. Outside the axes: “Limit" in page


def test_curves_are_chosen_ordered_and_relabelled_without_simulating(out):
    Path("toys.py").unlink()
    frames, curves = stored_frames(), 'report.curves=["Limit", "Theirs", "Mine v1.2"]'
    keys = [curves, LABEL, "report.ylim=[-3, 9]", "report.xlim=[0, 5]", "report.legend=upper left"]
    assert urabench("report", "out", *(f"--set={key}" for key in keys)).exit_code == 0
    assert legend() == ["Limit (converse)", "Theirs (published)", "Proposed"]
    table, references = (
        Path("out", name).read_text() for name in ("required.tex", "references.bib")
    )
    assert "Proposed &" in table and "Weak" not in table and stored_frames() == frames
    assert "liva2011" in references and "polyanskiy2011" in references and "talk" not in references
    axes = load_results("out").plot()  # The folder remembers its style.
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 5), (-3, 9))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == legend()


def test_a_joint_report_and_a_plot_take_the_same_settings(out):
    redraw(
        "out",
        shutil.copytree(out, "copy"),
        out="both",
        overrides=[LABEL, "report.curves=Mine v1.2"],
    )
    assert legend("both") == ["Proposed"]
    axes = load_results("out").plot(schemes=["Theirs", NAMES[0]])
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        "Theirs (published)",
        NAMES[0],
    ]


def test_an_unknown_curve_gets_the_list_of_names(out):
    result = urabench("report", "out", "--set", "report.curves=Mine")
    assert result.exit_code == 2 and '"Weak", "Limit", "Theirs", "Rumour"' in result.stderr
    assert "only report.KEY" in urabench("report", "out", "--set", "seed=2").stderr
    with pytest.raises(InputError, match=r'report\.labels: no curve "B"; choose from "BPSK"'):
        run(toy_scenario(report={"labels": {"B": "b"}}), "new")


@pytest.mark.skipif(not shutil.which("bibtex"), reason="needs LaTeX with IEEEtran")
def test_the_table_and_all_references_compile_in_ieeetran(out):
    known = Path(bibliography.__code__.co_filename).with_name("references.bib").read_text("utf-8")
    (out / "all.bib").write_text(re.sub(r"^(@\w+\{)", r"\1all-", known, flags=re.M))
    (out / "paper.tex").write_text(
        r"\documentclass{IEEEtran}\usepackage{booktabs}\begin{document}Text.\input{required}"
        r"\nocite{*}\bibliographystyle{IEEEtran}\bibliography{references,all}\end{document}"
    )
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex):
        done = subprocess.run(command, cwd=out, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
    row = load_results(out).required.iloc[0]
    cell = f"${row.ebn0_db:.2f}\\,_{{{row.ebn0_db_low:.2f}}}^{{{row.ebn0_db_high:.2f}}}$"
    assert cell in (out / "required.tex").read_text() and "speed" in (out / "paper.bbl").read_text()


def test_a_worst_case_interval_is_never_narrower_than_the_default_one(out):
    results = load_results(out)
    tables = results.table, results.required, results.pairs, results.gains
    for table, name in zip(tables, ("pupe", "ebn0_db", "difference", "gain_db"), strict=True):
        rows = table.dropna(subset=name)
        assert len(rows) and (rows[f"{name}_worst_case_low"] <= rows[f"{name}_low"]).all()
        assert (rows[f"{name}_worst_case_high"] >= rows[f"{name}_high"]).all()
    # One unseen frame in m + 1 may differ by 1.
    pairs = results.pairs
    assert (pairs.difference_worst_case_high - pairs.difference > 0.3 / (pairs.frames + 1)).all()


@pytest.mark.parametrize(
    ("levels", "target", "status"),
    [
        ([12, 14], 0.0001, "undecided"),
        ([12, 14], 0.5, "already met at the lower end"),
        ([3, 4], 0.15, "undecided"),
        ([-2, 0], 0.15, "not reached in range"),
    ],
)
def test_a_status_needs_an_interval_that_supports_it(folder, levels, target, status):
    sweep, stop = {"active_users": 4, "ebn0_db": levels}, {"frames": 10}
    assert (
        run(toy_scenario(sweep=sweep, stop=stop, search={"target": target})).required.status[0]
        == status
    )
