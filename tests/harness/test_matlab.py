"""Schemes in .m files, run by real Octave."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from support import bpsk, counts, run, toy_scenario, urabench, write_scenario
from uraBench import Frame, Link, Reception
from uraBench.condition import Condition
from uraBench.errors import NotServedError
from uraBench.freezing.namespace import restored
from uraBench.loading.builder import Builder
from uraBench.loading.fingerprint import file_digest
from uraBench.loading.usage import usage_of
from uraBench.matlab.engine import MatlabError, closing_engine
from uraBench.outcome import Place
from uraBench.planning import make_plan

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")

BPSK = """function scheme = {name}(link, options)
  bits = link.payload_bits; uses = link.channel_uses; {factory}
  scheme.encode = @(messages) encode(messages, uses);
  scheme.decode = @(reception) decode(reception, bits, options);
  scheme.coordinated = true;
end
function signals = encode(messages, uses)
  [users, bits] = size(messages);
  signals = zeros(users, uses);
  for k = 1:users
    signals(k, (k - 1) * bits + (1:bits)) = sqrt(uses / bits) * (1 - 2 * messages(k, :));
  end
end
function listed = decode(reception, bits, options)
  {decoder}
  listed = reshape(real(reception.samples(1:reception.active_users * bits, 1)) < 0, bits, []).';
end
"""
FRAME = {"sweep": {"active_users": 4, "ebn0_db": 4}, "stop": {"frames": 20}}


@pytest.fixture(autouse=True)
def with_octave(folder, monkeypatch):
    monkeypatch.setenv("URABENCH_MATLAB", "octave-cli")


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")


def function(name, value):
    write(name, f"function y = {Path(name).stem}()\n  y = {value};\nend\n")


def mine(file="mine.m", factory="", decoder="", **options):
    write(file, BPSK.format(name=Path(file).stem, factory=factory, decoder=decoder))
    return {"name": file, "plugin": file, **options}


def setup_of(plan, name):
    return plan.setup(Place(name, Condition({"active_users": 4, "ebn0_db": 4})))


@contextmanager
def building(*schemes, watch=None):
    """Gives a function from a scheme's name to a new build of it, in this process."""
    plan = make_plan(toy_scenario(*schemes))
    builder = Builder(plan.freezer, watch=watch and (lambda *seen: watch(*seen, plan.freezer)))
    with restored(), closing_engine(plan.freezer):
        yield lambda name="mine.m": builder.scheme(setup_of(plan, name))


def recorded(scheme, index=0):
    reception = Reception(np.ones((64, 1)), 1.0, 4)
    Frame(Link(16, 64, real=True), 4, 4, index=index).decode(scheme, reception)
    return reception.records


def engines():
    below = psutil.Process().children(recursive=True)
    return [p for p in below if "octave" in p.name() and p.status() != psutil.STATUS_ZOMBIE]


@needs_octave
def test_the_same_bpsk_gives_the_same_counts_in_both_languages():
    noisy = "disp('hello'), x = 1, warning('careful'); reception.record('rounds', 3);"
    schemes = [bpsk(), mine(decoder=noisy), bpsk("mixed", decoder={"plugin": "mine.m"})]
    results = run(toy_scenario(*schemes))
    rows = {
        name: [row[1:] for row in counts(results) if row[0] == name]
        for name in results.table.scheme
    }
    assert rows["mine.m"] == rows["mixed"] == rows["BPSK"] and rows["BPSK"][0][3] > 0
    assert list(results.table.filter(like="rounds").iloc[:, 0].dropna()) == [3] * 4
    assert engines() == []


@needs_octave
def test_a_run_follows_edits_of_what_it_uses_and_nothing_else():
    function("lib/sign_of.m", 1)
    function("project/unrelated.m", 1)
    scheme = mine(
        "project/mine.m",
        factory="addpath('../lib');",
        decoder="f = fopen('calls.log', 'a'); fprintf(f, '.'); fclose(f); "
        "reception.samples = reception.samples * sign_of();",
    )
    scenario, calls = toy_scenario(scheme, **FRAME), Path("project/calls.log")
    first, spent = run(scenario), calls.read_text()

    write("lib/sign_of.m", "% A comment.\nfunction y = sign_of()\n    y = 1; % Another.\nend\n")
    function("project/unrelated.m", 2)
    assert counts(run(scenario)) == counts(first) and first.table.pupe[0] < 0.5
    assert len(calls.read_text()) - len(spent) < 20  # A few may be replayed.
    function("lib/sign_of.m", -1)
    assert run(scenario).table.pupe[0] == 1


@needs_octave
def test_all_that_it_uses_is_seen_and_frozen():
    used = ["p/near.m", "p/private/hidden.m", "p/+kit/member.m", "p/sub/deep/below.m", "far/away.m"]
    for name in [*used, "p/unrelated.m", "far/unrelated_too.m"]:
        function(name, 1)
    data = ["p/a.mat", "data/b.txt", "p/c.csv", "p/d.csv", "p/e.txt"]
    for name in data:
        write(name, "1\n")
    scheme = mine(
        "p/mine.m",
        factory="here = fileparts(mfilename('fullpath')); addpath(genpath(fullfile(here, 'sub')));"
        f"addpath('{Path('far').absolute()}');",
        decoder="load a; b = load('../data/b.txt'); f = fopen('e.txt'); e = fscanf(f, '%d');"
        "fclose('all'); reception.record('sum', near + hidden + kit.member + below + away + a + b"
        " + csvread('c.csv') + dlmread('d.csv') + e + exist('c.csv'));",
    )
    sightings, usages = set(), []

    def watch(space, setup, role, freezer):
        space.note = lambda *sighting: sightings.add(sighting)
        usages.append(lambda: usage_of(sightings, setup, role, freezer))

    with building(scheme, watch=watch) as build:
        function("p/near.m", 100)
        Path("p/sub/deep/below.m").unlink()
        assert recorded(build("p/mine.m")) == {"sum": 12}
        function("far/away.m", 100)
        for name in data:
            write(name, "100\n")
        assert recorded(build("p/mine.m")) == {"sum": 12}
        assert not usages[0]().opaque
    files = {Path(name) for kind, name in sightings if kind == "file" and "." in Path(name).name}
    assert files == {Path(name).absolute() for name in ["p/mine.m", *used, *data]}


@needs_octave
def test_what_it_saves_lands_beside_it_and_scripts_run():
    write("p/sub/settings.m", "x = 7;\n")
    factory = """run(fullfile('sub', 'settings.m'));
      if exist('cache.mat', 'file'), load cache.mat x; x = -x; else, save -v7 cache.mat x; end
      s = load('cache.mat'); options.x = x + s.x;"""
    with building(mine("p/mine.m", factory, "reception.record('x', options.x);")) as build:
        assert [recorded(build("p/mine.m"))["x"] for _ in range(2)] == [14, 0]
    assert sorted(path.name for path in Path("p").iterdir()) == ["cache.mat", "mine.m", "sub"]


@needs_octave
def test_a_worker_needs_only_the_frozen_files():
    function("p/lib/far.m", 2)
    function("p/private/near.m", 3)
    write("table.txt", "5\n")
    scheme = mine(
        "p/mine.m", "addpath('lib');", "reception.record('y', far * near * load(options.table));"
    )
    text = Path("p/mine.m").read_text().replace("\n", "\n% Options:\n% table: FilePath\n", 1)
    write("p/mine.m", text)
    with building(scheme | {"table": "table.txt"}) as build:
        shutil.rmtree("p")
        write("table.txt", "100\n")
        assert recorded(build("p/mine.m")) == {"y": 30}


def test_a_computed_name_could_reach_any_function():
    def key(call):
        return setup_of(make_plan(toy_scenario(mine(factory=call))), "mine.m").key

    calls = ["feval(['step', '1']);", "feval('abs', 1);"]
    function("step1.m", 1)
    before = list(map(key, calls))
    function("step1.m", 2)
    assert [key(call) == old for call, old in zip(calls, before, strict=True)] == [False, True]


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("x = a'; % it's", "  x = a';\r\n\r\n", True),
        ("%{\nx = 1\n%}\ny = ['a' 'b'] # c", "y = ['a' 'b']", True),
        ("x = [1, ... one\n2]", "x = [1, ... two\n2]", True),
        ("case 'a' % one", "case 'a' % two", True),
        ("sprintf('%d')", "sprintf('%f')", False),
        ("x = [a' '%d']", "x = [a' '%f']", False),
        ("x = a '; s = '%d'", "x = a '; s = '%f'", False),
        ('s = "a\\"%d"', 's = "a\\"%f"', False),
        ("s = 'it''s %d'", "s = 'it''s %f'", False),
    ],
)
def test_only_comments_are_ignored(one, other, is_same):
    assert (file_digest("a.m", one.encode()) == file_digest("a.m", other.encode())) == is_same


@needs_octave
def test_builds_share_an_engine_and_no_state():
    for home, value in (("a", 1), ("b", 2)):
        for name in ("same.m", "+kit/member.m", "private/hidden.m", f"lib/only_{home}.m"):
            function(f"{home}/{name}", value)
    write("a/kept.m", "function y = kept(x)\npersistent p\nif isempty(p), p = x; end\ny = p;\nend")
    factory = "global G; G = [G, options.x]; addpath lib; assignin('base', 'v', options.x);"
    decoder = (
        "global G; reception.record('x', sum(G) * evalin('base', 'v')); "
        "reception.record('home', same * kit.member * hidden * exist(['only_' 'a']));"
    )
    write("b/Box.m", "classdef Box\nmethods\nfunction y = x(box)\ny = 8;\nend\nend\nend\n")
    boxed = mine("b/boxed.m", "options.box = Box();", "reception.record('x', options.box.x());")
    keeping = mine("a/keeping.m", "kept(options.x);", "reception.record('x', kept(0));")
    schemes = [
        mine("a/mine.m", factory, decoder, x=3),
        mine("a/mine.m", factory, decoder, x=4) | {"name": "again"},
        mine("b/mine.m", factory, decoder.replace("'a'", "'b'"), x=5),
        keeping | {"x": 6},
        keeping | {"x": 7, "name": "keeping again"},
        boxed,
        boxed | {"name": "boxed again"},
    ]
    expected = [
        {"x": 9, "home": 2},
        {"x": 16, "home": 2},
        {"x": 25, "home": 16},
        {"x": 6},
        {"x": 7},
        {"x": 8},
        {"x": 8},
    ]
    with building(*schemes) as build:
        builds = [build(scheme["name"]) for scheme in schemes]
        assert [recorded(each) for each in builds * 2] == expected * 2
        assert len(engines()) == 1
    assert engines() == []


@needs_octave
def test_generators_are_seeded_for_the_factory_and_each_frame():
    draws = ["rand", "randn", "randi(1e9)", "randperm(1e9, 1)", "rande", "randg(2)", "randp(1e9)"]
    decoder = "".join(f"reception.record('{draw}', {draw});" for draw in [*draws, "options.x"])
    with building(
        mine(factory="options.x = randn;", decoder=decoder + "rand('seed', 1);")
    ) as build:
        scheme = build()
        first, second = recorded(scheme, 0), recorded(scheme, 1)
        assert recorded(scheme, 0) == recorded(build(), 0) == first
    assert [name for name in first if first[name] == second[name]] == ["options.x"]


@needs_octave
def test_options_the_link_and_what_a_scheme_declares():
    options = {"n": 3, "on": True, "text": "it's\né", "row": [1, 0.1], "cells": ["a", 2]}
    options |= {"matrix": [[1, 2], [3, 4]], "table": {"x": []}}
    factory = """
      assert(isequal(options, struct('n', 3, 'on', true, 'text', ['it''s', char(10), 'é'], ...
        'row', [1, 0.1], 'cells', {{'a', 2}}, 'matrix', [1 2; 3 4], 'table', struct('x', []))));
      assert(isa(options.n, 'double') && islogical(options.on) && link.real && link.antennas == 1);
      scheme.average_power = true; scheme.sources = {'A paper'};
      scheme.facts = struct('name', {'slots', 'code'}, 'value', {4, 'no'}, 'limits_users', {1, 0});
    """
    refusing = mine("no.m", "error('urabench:refuse', 'needs %d antennas', 2);")
    with building(mine(factory=factory, **options), refusing) as build:
        scheme = build()
        with pytest.raises(NotServedError, match=r"^the plugin no\.m refuses: needs 2 antennas$"):
            build("no.m")
    assert (scheme.average_power, scheme.coordinated, scheme.sources) == (True, True, ["A paper"])
    facts = [tuple(vars(fact).values()) for fact in scheme.facts]
    assert facts == [("slots", 4, True), ("code", "no", False)]


def test_declared_options_are_listed_checked_and_swept():
    header = "% MINE Plain BPSK.\n% Options:\n% lambda: float A weight,\n% small.\n% taps: list\n"
    write("mine.m", header + "function scheme = mine(link, options)\nend\n")
    listed = urabench("list", "mine.m").output
    assert (
        "mine.m: Plain BPSK." in listed
        and "lambda (float; optional)\n      A weight, small." in listed
    )
    scheme = {"name": "m", "plugin": "mine.m", "lambda": [1, 2], "taps": [1, 2]}
    assert list(make_plan(toy_scenario(scheme)).entries) == ["m, lambda = 1", "m, lambda = 2"]
    result = urabench("run", write_scenario(toy_scenario({"plugin": "mine.m", "tap": 1})))
    assert result.exit_code == 2 and "tap: unknown option" in result.output


@needs_octave
@pytest.mark.parametrize("has_pipes", [True, False])
def test_habits_of_scripts_neither_hang_nor_break_the_bridge(monkeypatch, has_pipes):
    if not has_pipes:
        monkeypatch.delattr(os, "mkfifo", raising=False)
    harmless = [
        "clear all; close all; clc; fclose('all'); cd ..; dbstop if error; more on; format long",
        "clear functions; clear classes; restoredefaultpath; printf('%d', 1:1e5); pause",
    ]
    failing = {
        "input('?')": "input waits for a person",
        "keyboard": "keyboard waits for a person",
        "exit(3)": "exit would end the engine",
        "x = [1 2]; x(3)": "out of bound",
        "load('absent.mat')": "unable to find file absent.mat",
    }
    schemes = []
    for number, line in enumerate([*harmless, *failing]):
        write(f"habit{number}.m", f"function habit{number}()\n{line};\nend\n")
        schemes.append(mine(f"s{number}.m", decoder=f"habit{number}(); reception.record('x', 1);"))
    with building(*schemes) as build:
        for number, message in enumerate(failing.values(), len(harmless)):
            place = rf"\(habit{number}.m, line 2; called from s{number}.m, line 15"
            with pytest.raises(MatlabError, match=f"{message}.*{place}"):
                recorded(build(f"s{number}.m"))
        for number in range(len(harmless)):
            scheme = build(f"s{number}.m")
            assert recorded(scheme) == recorded(scheme) == {"x": 1}


@needs_octave
def test_failures_name_their_cause_and_leave_no_engine():
    late = "if reception.noise_variance < 0.6, {}; end"
    schemes = [
        mine("slips.m", decoder=late.format("undefined_name")),
        mine("hangs.m", decoder=late.format("while true, end")),
        mine("dies.m", decoder=late.format("kill(getpid(), 9); pause(5)")),
        mine("unparsed.m", factory="x = (;"),
    ]
    scenario = toy_scenario(*schemes, stop={"frames": 2, "frame_timeout": 1})
    failures = str(run(scenario).failures)
    for cause in (
        "(slips.m, line 15",
        "timed out",
        "crashed (signal 9)",
        "parse error near line 2",
    ):
        assert cause in failures
    assert "Traceback" not in failures and "urabench-" not in failures

    result = urabench(
        "replay", write_scenario(scenario), "--scheme=slips.m", "--users=4", "--ebn0=6"
    )
    assert result.exit_code == 1 and "slips.m, line 15" in result.output
    assert "Traceback" not in result.output and engines() == []


@needs_octave
def test_a_decoder_that_sees_the_messages_is_caught():
    write(
        "cheat.m",
        """function scheme = cheat(link)
          scheme = struct('encode', @encode, 'decode', @decode);
        end
        function signals = encode(messages)
          global SENT; SENT = messages; signals = ones(size(messages, 1), 64);
        end
        function listed = decode(reception)
          global SENT; listed = SENT;
        end""",
    )
    assert "sees what was sent" in str(run(toy_scenario({"plugin": "cheat.m"})).failures)


@needs_octave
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
