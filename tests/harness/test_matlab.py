"""Schemes in .m files, run by real Octave."""

import os
from types import SimpleNamespace

import pytest

from matlab_support import (
    building,
    engines,
    function,
    mine,
    needs_octave,
    recorded,
)
from support import bpsk, counts, run, toy_scenario, urabench, write, write_scenario
from uraBench import machine
from uraBench.errors import NotServedError
from uraBench.matlab.engine import MatlabError

pytestmark = pytest.mark.usefixtures("with_octave")


@needs_octave
@pytest.mark.slow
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
@pytest.mark.slow
def test_builds_share_no_state():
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
      assert(isempty(link.subcarriers));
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


@needs_octave
@pytest.mark.parametrize("has_pipes", [True, False])
@pytest.mark.slow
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
@pytest.mark.slow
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
def test_rmpath_undoes_addpath_and_a_fact_may_be_named_by_a_string():
    function("lib/extra.m", 1)
    # Octave has no strings, so this class stands in for MATLAB's.
    write(
        "string.m", "classdef string\nmethods\nfunction t = char(s)\nt = 'slots';\nend\nend\nend\n"
    )
    factory = "addpath lib; rmpath lib; scheme.facts = struct('name', string(), 'value', 4);"
    with building(mine(factory=factory, decoder="reception.record('x', exist('extra'));")) as build:
        scheme = build()
        assert recorded(scheme) == {"x": 0} and scheme.facts[0].name == "slots"


def test_the_time_for_which_an_engine_waits_for_a_core_is_left_out(monkeypatch):
    """Within 7 s, it ran for 1 s and waited for 6 s."""
    figures = [{"own": (0, 0), "engine": (2, 3)}, {"own": (0, 0), "engine": (3, 9)}]
    monkeypatch.setattr(machine, "_scheduler_times", lambda: figures.pop(0))
    clocks = SimpleNamespace(perf_counter=[7.0, 0.0].pop, process_time=lambda: 0.0)
    monkeypatch.setattr(machine, "time", clocks)
    assert machine.Stopwatch().seconds(threads=1) == 1
