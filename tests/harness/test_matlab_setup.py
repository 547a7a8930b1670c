"""Starting a .m scheme: its options, its scaffold, and what is refused."""

import re
from pathlib import Path

import pytest

from matlab_support import engines, mine, needs_octave
from support import run, toy_scenario, urabench, write, write_scenario
from uraBench.planning import make_plan

pytestmark = pytest.mark.usefixtures("with_octave")


def test_declared_options_are_listed_checked_and_swept():
    header = "% MINE Plain BPSK.\n% Options:\n% lambda: float A weight,\n% small.\n% taps: list\n"
    write("mine.m", header + "function scheme = mine(link, options)\nend\n")
    listed = urabench("list", "mine.m").output
    assert (
        "mine.m: Plain BPSK." in listed
        and "lambda (float; optional)\n      A weight, small." in listed
    )
    scheme = {"name": "m", "plugin": "mine.m", "lambda": [1, 2], "taps": [1, 2]}
    assert list(make_plan(toy_scenario(scheme)).schemes) == ["m, lambda = 1", "m, lambda = 2"]
    result = urabench("run", write_scenario(toy_scenario({"plugin": "mine.m", "tap": 1})))
    assert result.exit_code == 2 and "tap: unknown option" in result.output


@needs_octave
@pytest.mark.slow
def test_a_new_project_passes_its_checks_and_runs(monkeypatch):
    assert "aloha_scheme.m" in urabench("new", "aloha", "--language", "matlab").output
    monkeypatch.chdir("aloha")
    scenario = Path("scenarios/aloha.toml")
    write(scenario, scenario.read_text().rpartition("[[scheme]]")[0])  # TBM is slow to load.
    assert "All checks passed" in urabench("check", scenario).output and engines() == []
    assert run(scenario, overrides=["stop.frames=20", "sweep.ebn0_db=6"]).table.pupe[0] < 0.2


@pytest.mark.parametrize("command", ["run", "check"])
def test_without_an_engine_the_error_says_what_to_install(monkeypatch, command):
    monkeypatch.delenv("URABENCH_MATLAB")
    monkeypatch.setenv("PATH", "")
    result = urabench(command, write_scenario(toy_scenario(mine())))
    assert result.exit_code == 2 and "apt install octave" in result.output


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [("my-own.m", "function s = f()", "cannot name"), ("script.m", "x = 1;", "should begin with")],
)
def test_a_file_that_is_no_factory_is_refused(file, text, message):
    write(file, text)
    result = urabench("list", file)
    assert result.exit_code == 2 and message in result.output


@pytest.mark.parametrize("language", ["python", "matlab"])
def test_a_new_project_is_filled_in_and_its_workflow_spares_forks(language):
    assert urabench("new", "My-Aloha", "--language", language).exit_code == 0
    texts = {p.name: p.read_text("utf-8") for p in Path("My-Aloha").rglob("*") if p.is_file()}
    assert not any(re.search(r"@\w+@", text) for text in texts.values())
    assert "head.repo.fork" in texts["urabench.yml"] and "git+https" in texts["README.md"]
