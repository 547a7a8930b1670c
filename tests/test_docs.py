"""The docs' examples run, their links lead somewhere, and committed reports are up to date.

A fence marked `file=NAME` is written to that file. One marked `test` is run, in order, and one
marked `output` must be the end of what it printed.
Those marked `recipe` or `tune` replace tables of the one marked `base`.
"""

import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from support import ROOT, run, urabench, write_scenario
from uraBench import load_results, tune
from uraBench.planning import make_plan

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
FENCE = re.compile(r"^```(\w+) (test|output|file=\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d+(?:\.\d+)?")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[pytest.mark.slow] if p.stem == "tutorial" else [])
        for p in PAGES
        if FENCE.search(p.read_text("utf-8"))
    ],
)
def test_examples(folder, page):
    for language, mark, code in FENCE.findall(page.read_text("utf-8")):
        if mark.startswith("file="):
            Path(mark.removeprefix("file=")).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        elif mark == "test":
            printed = "".join(map(run_command, code.replace("\\\n", "").splitlines()))
        else:
            end = "".join(printed.splitlines(keepends=True)[-code.count("\n") :])
            assert NUMBER.sub("#", end) == NUMBER.sub("#", code)
            # Another processor may round a few frames differently.
            ours, theirs = ([float(n) for n in NUMBER.findall(text)] for text in (end, code))
            assert ours == pytest.approx(theirs, abs=0.05, rel=0.01)


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "urabench":
        result = urabench(*arguments)
        assert result.exit_code == 0, result.output
        return result.stdout
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    return subprocess.check_output([program, *arguments], stdin=subprocess.DEVNULL, text=True)


def test_generated_parts_are_up_to_date():
    refreshed = runpy.run_path(str(ROOT / "docs/generate.py"))["refreshed"]
    for page in PAGES:
        text = page.read_text("utf-8")
        assert refreshed(text) == text, f"{page.name}: run python docs/generate.py"


RECIPES = re.findall(
    r"^```toml (\w+)\n(.*?)^```", (ROOT / "docs/recipes.md").read_text("utf-8"), re.M | re.S
)


@pytest.mark.parametrize(("mark", "text"), RECIPES[1:], ids=range(1, len(RECIPES)))
@pytest.mark.slow
def test_recipes(folder, mark, text):
    scenario = tomllib.loads(RECIPES[0][1]) | tomllib.loads(text)
    if "errors" not in scenario.get("stop", {}):
        scenario["stop"] = {"frames": 4}
    if mark == "tune":
        scenario = tune(write_scenario(scenario), workers=1).file
    results = run(scenario)
    assert results.ok and results.measured.error.min() < 0.5


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel(folder):
    notebook = nbformat.read(ROOT / "examples/first-scheme.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    shown = [
        out["data"] for cell in notebook.cells for out in cell.get("outputs", ()) if "data" in out
    ]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    levels = [float(re.search(r"needs Eb/N0 = ([\d.]+)", page)[1]) for page in pages]
    assert "<table" in pages[0] and levels[0] > levels[1] + 0.5  # Redefining it recomputed.
    assert any("image/png" in data for data in shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text("utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.M
        )
        assert anchor in [
            re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
        ]


@pytest.mark.parametrize(
    "name",
    [
        p.name
        for p in ROOT.glob("reports/*")
        if (ROOT / "scenarios" / f"{p.name}.toml").exists() and p.name != "quick-start"
    ],
)
def test_a_committed_report_is_that_of_its_scenario(name):
    manifest, plan = (
        load_results(ROOT / "reports" / name).manifest,
        make_plan(ROOT / "scenarios" / f"{name}.toml"),
    )
    assert manifest.status == "complete"
    assert manifest.scenario.model_dump(mode="json") == plan.scenario.model_dump(mode="json")


@pytest.mark.parametrize(
    ("curve", "report", "entry"),
    [
        ("14-fold ALOHA with polar codes", "one-antenna-leaderboard", "14-fold"),
        ("ODMA", "gaussian-leaderboard", "ODMA as"),
        ("FASURA", "rayleigh-leaderboard", "FASURA as"),
        ("Pilot-based", "rayleigh-leaderboard", "Pilot-polar as"),
        ("Covariance CCS", "ccs-covariance", "Covariance"),
        ("CCS-AMP", "ccs-amp", "CCS-AMP, no"),
    ],
)
def test_the_largest_difference_from_a_published_curve(curve, report, entry):
    lines = (ROOT / "docs/published-curves.md").read_text("utf-8").splitlines()
    cells = next(line for line in lines if line.startswith(f"| {curve} | `")).split(" | ")
    results = load_results(ROOT / "reports" / report)
    ours = results.required[results.required.scheme.str.startswith(entry)]
    ours = dict(zip(ours.active_users, ours.ebn0_db, strict=True))
    theirs = {p.active_users: p.ebn0_db for p in results.manifest.published if p.scheme == curve}
    difference, users = max(
        ((ours[k] - theirs[k], k) for k in map(int, cells[3].split(", "))), key=lambda d: abs(d[0])
    )
    assert f"{difference:+.2f} at K = {users}" in cells[4].replace("−", "-")
