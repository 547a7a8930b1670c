"""Scenarios and overlay files as people write them."""

from pathlib import Path

import pytest

from support import ROOT, bpsk, toy_scenario, urabench, write_scenario
from uraBench import InputError, load_scenario
from uraBench.outcome import Point
from uraBench.planning import make_plan

CLEAN = """# Café
title = "Cafe"
[link]
payload_bits = 204
channel_uses = 720
[channel]
plugin = "rayleigh"
[sweep]
active_users = [25]
ebn0_db = [0.1, 0.2, 0.3]
[[scheme]]
name = "A"
plugin = "btdm"
rank = 3
"""
CSV = "scheme,active_users,ebn0_db\nÉcho,100,-12.3\nÉcho,200,-12\n"


def meaning(content):
    Path("é à.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    plan = make_plan("é à.toml")
    return (
        plan.scenario.title,
        plan.scenario.sweep,
        {name: plan.setup(Point(name, plan.conditions()[0])).key for name in plan.schemes},
    )


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("btdm", "BTDM").replace("rayleigh", "Rayleigh"),
        CLEAN.replace("[25]", "25.0").replace("= 3", "= 3.0").replace("204", "204.0"),
        CLEAN.replace("[0.1, 0.2, 0.3]", "{ start = 0.1, stop = 0.3, step = 0.1 }"),
    ],
    ids=range(8),
)
def test_other_spellings_mean_the_same(folder, variant):
    assert meaning(variant) == meaning(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("btdm", "btmd", 'scheme[1].plugin: unknown scheme plugin "btmd"; did you mean "btdm"?'),
        ("rank", "rnak", 'scheme[1].rnak: unknown option; did you mean "rank"?'),
        ("= 3", "= true", "should be a number"),
        ("[25]", "[]", "sweep.active_users: the sweep is empty"),
        ("[25]", "25.5", "should be a whole number"),
        ("0.2", "nan", "should be a finite number"),
        ("[0.1, 0.2, 0.3]", "{ start = 0, stop = 1, step = 0 }", "step must not be zero"),
        ("[0.1, 0.2, 0.3]", "{ start = 0, stop = 1, step = 1e-12 }", "take a larger step"),
        ("720", "720000000000", "link.channel_uses"),
        ('"A"', "“A”", "use straight quotes"),
        ("rank = 3", '[[scheme]]\nname = "A"\nplugin = "tbm"', 'duplicate name "A"'),
        ('"btdm"', '"absent.py:build"', "there is no file absent.py"),
    ],
)
def test_a_mistake_gets_one_message_with_its_place(folder, old, new, message):
    Path("wrong.toml").write_text(CLEAN.replace(old, new), "utf-8")
    result = urabench("run", "wrong.toml")
    [line] = result.stderr.splitlines()
    assert result.exit_code == 2 and line.startswith("error: wrong.toml: ") and message in line


def test_a_code_page_in_a_value_is_ambiguous(folder):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        meaning(CLEAN.replace("Cafe", "Café").encode("cp1252"))


def test_all_mistakes_come_at_once(folder):
    with pytest.raises(InputError) as caught:
        meaning(CLEAN.replace("title", "titel").replace("rank", "rnak").replace("[25]", "-1"))
    assert len(caught.value.problems) == 3


def test_options_can_be_swept(folder):
    schemes = (
        {"name": "{sc_iterations} SC", "plugin": "btdm", "sc_iterations": [0, 1], "shape": [8, 8]},
        {"plugin": "tbm", "shape": [[8, 8], [4, 4, 4]]},
    )
    names = list(make_plan(toy_scenario(*schemes)).schemes)
    assert names == ["0 SC", "1 SC", "tbm, shape = [8, 8]", "tbm, shape = [4, 4, 4]"]


def test_keys_can_be_overridden(folder):
    overrides = [
        "stop.max_frames=30",
        "scheme.B, 2.gain_db=-1",
        "title=New title",
        "sweep.ebn0_db=[1, 2]",
    ]
    scenario = load_scenario(write_scenario(toy_scenario(bpsk(), bpsk("B, 2"))), overrides)
    assert (scenario.stop.most, scenario.title, scenario.sweep.ebn0_db) == (30, "New title", (1, 2))
    assert [table.options for table in scenario.scheme] == [{}, {"gain_db": -1}]


def published(content, **table):
    Path("curves.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return make_plan(toy_scenario(published={"file": "curves.csv", **table})).published


@pytest.mark.parametrize(
    "variant",
    [
        CSV.encode("utf-16"),
        CSV.replace(",", ";").replace(".", ","),
        "Figures from papers\n\n" + CSV.replace("\n", "\r\n\r\n"),
        CSV.replace("-", "−").replace("active_users", "Active users"),
    ],
    ids=range(4),
)
def test_overlays_as_spreadsheets_save_them(folder, variant):
    assert published(variant) == published(CSV)
    assert [point.ebn0_db for point in published(CSV)] == [-12.3, -12]


def test_overlay_mistakes(folder):
    with pytest.raises(InputError, match="name its code page"):
        published(CSV.encode("cp1252"))
    assert published(CSV.encode("cp1252"), encoding="cp1252") == published(CSV)
    with pytest.raises(InputError, match="summary row"):
        published(CSV + "Total,300,-24.3")
    with pytest.raises(InputError, match="line 2: more cells than columns"):
        published(CSV.replace(".", ","))


@pytest.mark.parametrize("name", [path.stem for path in ROOT.glob("scenarios/*.toml")])
def test_shipped_scenarios_can_be_listed_copied_and_loaded(folder, name):
    assert name in urabench("scenarios").stdout
    assert urabench("scenarios", name, "--to", "copies").exit_code == 0
    assert make_plan(f"copies/{name}.toml").schemes
