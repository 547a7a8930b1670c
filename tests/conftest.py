import logging
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from support import run, stored_frames

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # For a BLAS that loads later, such as scipy's.
threadpool_limits(1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for the toy plugins."""
    shutil.copy(Path(__file__).parent / "toys.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def new_frames(folder, caplog):
    """Runs a scenario, and returns the number of frames that it simulated."""
    caplog.set_level(logging.INFO, "uraBench")

    def count_new(scenario, out="out"):
        before = stored_frames(out)
        run(scenario, out)
        added = stored_frames(out) - before
        assert f"simulated {added:,} new frame" in caplog.messages[-1]
        return added

    return count_new


@pytest.fixture
def with_octave(folder, monkeypatch):
    monkeypatch.setenv("URABENCH_MATLAB", "octave-cli")
