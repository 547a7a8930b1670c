"""Which files a .m scheme uses, and that they stay as they were."""

import shutil
from pathlib import Path

import pytest

from matlab_support import FRAME, building, function, mine, needs_octave, recorded, setup_of
from support import counts, run, toy_scenario, write
from uraBench.loading.digests import file_digest
from uraBench.planning import make_plan

pytestmark = pytest.mark.usefixtures("with_octave")


@needs_octave
@pytest.mark.slow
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
def test_all_that_it_uses_is_seen_and_kept_as_it_was(monkeypatch):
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
    seen = set()
    monkeypatch.setattr("uraBench.matlab.files.note", lambda kind, name="": seen.add((kind, name)))
    with building(scheme) as build:
        function("p/near.m", 100)
        Path("p/sub/deep/below.m").unlink()
        assert recorded(build("p/mine.m")) == {"sum": 12}
        function("far/away.m", 100)
        for name in data:
            write(name, "100\n")
        assert recorded(build("p/mine.m")) == {"sum": 12}
    files = {Path(name) for kind, name in seen if kind == "file" and "." in Path(name).name}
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
def test_a_worker_needs_only_the_snapshot():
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
