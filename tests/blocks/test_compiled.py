"""The kernel cache, and running without the compiler. Each needs processes of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from uraBench import Link
from urabench_blocks import kernel_cache
from urabench_blocks.compiled import share_compilation

SCALING = """
from constants import FACTOR
from urabench_blocks.compiled import kernel

@kernel()
def scaled(x):
    return FACTOR * x
"""
# Prints a kernel's result, and how many times this process compiled it.
REPORT = "from scaling import scaled; print(scaled(5), len(scaled.stats.cache_misses))"


def start(code, folder=None, **variables):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_a_kernel_is_compiled_once_for_all_copies_of_its_code_and_again_after_an_edit(tmp_path):
    first, copy, edited = (tmp_path / name for name in ("first", "copy", "edited"))
    first.mkdir()
    (first / "scaling.py").write_text(SCALING)
    (first / "constants.py").write_text("FACTOR = 2")
    for folder in (copy, edited):
        shutil.copytree(first, folder, copy_function=shutil.copy)
    (edited / "constants.py").write_text("FACTOR = 3")

    def outputs(*folders):
        cache = str(tmp_path / "cache")
        processes = [start(REPORT, folder, URABENCH_CACHE_DIR=cache) for folder in folders]
        return sorted(process.communicate()[0].strip() for process in processes)

    assert outputs(first, copy) == ["10 0", "10 1"]
    assert outputs(edited) == ["15 1"]


def test_a_task_that_another_process_runs_is_done_last(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path / "__pycache__")
    code = (
        "from urabench_blocks.compiled import share_compilation; import time; "
        "share_compilation({'a': lambda: (print(flush=True), time.sleep(60))})"
    )
    done = []
    with start(code, URABENCH_CACHE_DIR=str(tmp_path)) as other:
        other.stdout.readline()
        share_compilation({name: lambda name=name: done.append(name) for name in "abc"})
        other.kill()
    share_compilation({name: lambda name=name: done.append(name) for name in "abc"})
    assert "".join(done) == "bca" + "abc"


def test_without_file_locks_a_process_goes_ahead(monkeypatch):
    def refuse(*arguments, **options):
        raise OSError("No locks available")

    monkeypatch.setattr(kernel_cache.FileLock, "acquire", refuse)
    with kernel_cache.locked("any") as is_free:
        assert is_free


FADING, GAUSSIAN = Link(24, 128, 8), Link(24, 200, real=True)
SCHEMES = {
    "btdm": ("btdm", FADING, {}),
    "soft btdm": ("btdm", FADING, {"receiver": "soft"}),
    "polar tbm": ("tbm", FADING, {"code": "polar", "list_size": 2}),
    "tbm of three modes": ("tbm", FADING, {"shape": (8, 4, 4), "solver": "gndl"}),
    "pilot-polar": ("pilot", FADING, {"list_size": 2, "index_bits": 8}),
    "published pilot-polar": ("pilot", FADING, {"list_size": 2, "receiver": "published"}),
    "fasura": ("fasura", FADING, {"list_size": 2}),
    "ccs-covariance": ("covariance", FADING, {}),
    "odma": ("odma", GAUSSIAN, {"list_size": 2, "index_bits": 6}),
    "spread-polar": ("spread", GAUSSIAN, {"list_size": 2, "index_bits": 6}),
    "ccs-amp": ("ccs", GAUSSIAN, {}),
}


def signal_and_error(name):
    """A codeword as real numbers, and the PUPE of an easy frame."""
    from importlib import import_module

    from uraBench import Frame
    from urabench_channels import awgn, rayleigh

    package, link, options = SCHEMES[name]
    scheme = import_module(f"urabench_{package}").build(link, **options)
    signal = scheme.encoder.encode((np.arange(24)[None] % 3 > 0).astype(np.uint8))[0]
    outcome = Frame(link, 2, 12, 1000, 0).simulate(scheme, (awgn if link.real else rayleigh)(link))
    return [*signal.real.tolist(), *signal.imag.tolist()], outcome.pupe


@pytest.mark.slow
def test_every_scheme_sends_the_same_and_decodes_without_the_compiler():
    code = (
        "import json, warnings, test_compiled as t; warnings.simplefilter('error', RuntimeWarning);"
        "print(json.dumps({name: t.signal_and_error(name) for name in t.SCHEMES}))"
    )
    output = start(code, Path(__file__).parent, NUMBA_DISABLE_JIT="1").communicate()[0]
    interpreted = json.loads(output)
    for name in SCHEMES:
        signal, error = interpreted[name]
        assert signal == pytest.approx(signal_and_error(name)[0], abs=1e-5), name
        assert error == 0, name
