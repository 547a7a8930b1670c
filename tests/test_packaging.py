"""The wheel and a generated plugin, installed in a fresh environment away from the checkout."""

import os
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

from support import ROOT
from uraBench import load_results


@pytest.mark.skipif(os.name != "posix", reason="uses bin/")
@pytest.mark.slow
def test_a_newcomers_path(tmp_path):
    venv.create(tmp_path / "env", symlinks=True)
    # Libraries are borrowed, so that this needs no network. An editable install is not.
    [site] = tmp_path.glob("env/lib/python*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))

    def call(program, *arguments, cwd=tmp_path):
        command = [tmp_path / "env/bin" / program, *arguments]
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def install(source):
        flags = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        call("python", "-m", "pip", "install", *flags, source)

    install(ROOT)
    home = call("python", "-c", "import urabench_blocks; print(urabench_blocks.__file__)")
    assert Path(home.strip()).is_relative_to(site)
    call("urabench", "scenarios", "rayleigh-leaderboard")
    assert (tmp_path / "published/rayleigh.csv").is_file()

    call("urabench", "new", "My-Aloha")
    project, scenario = tmp_path / "My-Aloha", "scenarios/My-Aloha.toml"
    install(project)
    assert "pilots (int; default 4)" in call("urabench", "list", "my-aloha")
    assert "All checks passed" in call("urabench", "check", scenario, cwd=project)
    assert "2 passed" in call("python", "-m", "pytest", "-p", "no:cacheprovider", cwd=project)
    call("urabench", "run", scenario, "--set=stop.frames=20", "--set=sweep.ebn0_db=6", cwd=project)
    table = load_results(project / "reports/My-Aloha").table
    assert list(table.scheme) == ["My-Aloha", "TBM (reference)"] and table.pupe.max() < 0.2
