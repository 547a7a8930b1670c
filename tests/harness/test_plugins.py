"""Finding, listing, mixing and scaffolding plugins."""

import subprocess
import sys
from pathlib import Path

import pytest

from support import bpsk, counts, run, slicer, toy_scenario, urabench, write
from uraBench import InputError

OFFER = """
from uraBench import hookimpl
@hookimpl
def urabench_schemes():
    return {{"{}": lambda link: None}}
"""


@pytest.fixture
def install(folder, monkeypatch):
    site = folder / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def install_module(name, code):
        (site / f"{name}.py").write_text(code)
        info = site / f"{name}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[urabench]\n{name} = {name}\n")

    return install_module


def test_a_plugin_in_a_clone_of_urabench_gets_the_running_one(folder):
    write("uraBench/__init__.py", "class Scheme: ...")
    results = run(slicer("def build(link): return make(lambda samples: samples < 0)"))
    assert results.ok and results.table.pupe[0] < 0.2


def test_broken_and_duplicate_plugins_are_named_and_stop_nothing(install):
    install("aa_broken", "raise ImportError('no such library')")
    install("impostor", OFFER.format("btdm"))
    install("twin_one", OFFER.format("twin"))
    install("twin_two", OFFER.format("twin"))
    result = urabench("list")
    assert result.exit_code == 0 and "fasura" in result.stdout
    assert all(
        word in result.stderr for word in ("aa_broken", "no such library", "impostor", "twin_two")
    )
    assert "sc_iterations" in urabench("list", "btdm").stdout
    assert run(toy_scenario()).ok
    with pytest.raises(InputError, match='duplicate scheme "twin"'):
        run(toy_scenario({"plugin": "twin"}))


def test_list_gives_options_defaults_and_meanings(folder):
    assert (
        "gain_db (float; default 0.0)\n      Power relative to the budget."
        in urabench("list", "toys.py:bpsk").stdout
    )
    unknown = urabench("list", "fasure")
    assert unknown.exit_code == 2 and 'did you mean "fasura"' in unknown.stderr


def test_a_module_beside_the_scenario_is_a_plugin(folder):
    assert counts(run(toy_scenario(bpsk() | {"plugin": "toys:bpsk"}))) == counts(
        run(toy_scenario(), "file")
    )


def test_a_decoder_from_another_plugin(folder):
    Path("deaf.py").write_text(
        "import types\ndef build(link):\n"
        "    return types.SimpleNamespace(decode=lambda reception, rng: [])\n"
    )
    table = run(toy_scenario(bpsk(), bpsk("deaf", decoder="deaf.py:build"))).table
    assert table.groupby("scheme").listed.sum().to_dict() == {"BPSK": 400, "deaf": 0}


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        (
            "from uraBench.cli import main; main(['--help'], standalone_mode=False)",
            "numpy pydantic rich",
        ),
        ("from uraBench.registry import discover; discover()", "numba scipy pandas"),
        (
            "import uraBench, urabench_btdm; urabench_btdm.build(uraBench.Link(204, 720))",
            "galois tensorly pandas",
        ),
    ],
)
def test_heavy_imports_stay_off_the_start_up_path(code, heavy):
    output = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not set(heavy.split()) & set(output.split())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../up", "cannot name"),
        ("BTDM", "already uses"),
        ("blocks", "already uses"),
        ("taken", "exists already"),
    ],
)
def test_new_refuses(folder, name, message):
    Path("taken").mkdir()
    Path("taken/mine").touch()
    result = urabench("new", name)
    assert result.exit_code == 2 and message in result.stderr
