"""The docs' examples run, their links lead somewhere, and committed reports are up to date.

A fence marked `file=NAME` is written to that file. One marked `test` is run, in order.
"""

import re
import shlex
from pathlib import Path

import pytest

from support import ROOT, urabench
from uraBench import load_results
from uraBench.planning import make_plan

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
FENCE = re.compile(r"^```(\w+) (test|file=\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if FENCE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(folder, page):
    for language, mark, code in FENCE.findall(page.read_text("utf-8")):
        if mark != "test":
            Path(mark.removeprefix("file=")).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for line in code.splitlines():
                result = urabench(*shlex.split(line, comments=True)[1:])
                assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
