"""What a run finds out about research code, and the ordinary habits that it must bear."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from support import (
    bpsk,
    counts,
    quality,
    run,
    slicer,
    start_urabench,
    stored_frames,
    toy_scenario,
    urabench,
    write,
    write_scenario,
)
from uraBench import InputError
from uraBench.report.summary import alerts

REMEMBER = """
    sent = []
    def encode(messages):
        sent.append(messages[0])
        return 1.0 - 2.0 * messages
"""
LEAKS = {
    "returns it": REMEMBER + "    def build(link): return make(lambda y: sent[-1], encode)",
    "returns it, with a codebook that differs": REMEMBER
    + """
    def build(link):
        signs = np.random.default_rng().choice([-1, 1], 8)
        return make(lambda y: sent[-1], lambda m: encode(m) * signs)
    """,
    "mends doubtful bits from it": REMEMBER
    + "    def build(link): return make(lambda y: np.where(abs(y) < 0.4, sent[-1], y < 0), encode)",
    "passes it through a file": """
    def encode(messages):
        np.save("sent.npy", messages[0])
        return 1.0 - 2.0 * messages
    def build(link): return make(lambda y: np.load("sent.npy"), encode)
    """,
}


@pytest.mark.parametrize("leak", LEAKS)
def test_a_decoder_that_sees_what_was_sent_fails(folder, leak):
    results = run(slicer(LEAKS[leak]))
    assert "sees what was sent" in results.failures[0].message and results.measured.empty


@pytest.mark.slow
def test_global_generators_repeat_and_keep_frames_paired(folder):
    code = """
        import random, numba
        OFFSET = np.random.normal(0, 0.1)
        @numba.njit
        def compiled_noise(): return np.random.randn()
        def build(link):
            level = np.random.uniform(0, 0.5) + random.gauss(0, 0.1) + hash("salt") % 7 / 70
            noise = lambda: np.random.randn(8) + random.gauss(0, 1) + compiled_noise()
            return make(lambda y: y + 0.2 * noise() < level + OFFSET)
    """
    one, two = (run(slicer(code, frames=300), str(n), workers=n) for n in (1, 2))
    assert counts(one) == counts(two) and alerts(one) == []
    assert {check.status for check in one.manifest.schemes[0].findings} == {"passed"}


@pytest.mark.parametrize(
    ("code", "diagnosis"),
    [
        (
            """
            def build(link):
                signs = np.random.default_rng().uniform(0.98, 1, 8)
                return make(lambda y: y * signs < 0, lambda m: (1.0 - 2.0 * m) * signs)
            """,
            "another codebook",
        ),
        (
            """
            def build(link):
                rng = np.random.default_rng(1)
                return make(lambda y: y < 0, lambda m: (1.0 - 2.0 * m) * rng.uniform(0.99, 1))
            """,
            "carries state from frame to frame",
        ),
    ],
    ids=["codebook", "state"],
)
def test_a_scheme_that_does_not_repeat_runs_marked_and_resumes(folder, code, diagnosis):
    run(slicer(code))
    results = run(slicer(code, frames=90), report=True)
    [alert] = alerts(results)
    assert quality(results) == "good" and "not repeatable" in alert and diagnosis in alert
    assert stored_frames() == 90 and diagnosis in Path("out/report.md").read_text("utf-8")


HOARDING = """
    def build(link):
        scheme, found = make(lambda y: y < 0), []
        def decode(reception, rng):
            print("decoding", *range(50), sep="\\n")
            found.extend(scheme.decoder.decode(reception, rng))
            return np.array(found)
        return Scheme(scheme.encoder, SimpleNamespace(decode=decode))
"""


@pytest.mark.slow
def test_state_between_frames_is_named_and_replays_and_prints_bury_nothing(folder):
    scenario = write_scenario(slicer(HOARDING))
    result = urabench("run", scenario, "--out", "out", "--workers", 1)
    assert result.exit_code == 1 and "carries state from frame to frame" in result.stderr
    assert len(result.output.splitlines()) < 35
    assert Path("out/plugins.log").read_text().count("decoding") > 3
    command = result.stderr.partition("replay: ")[2].splitlines()[0]
    replay = start_urabench(*shlex.split(command)[1:])
    assert "more messages than" in replay.communicate()[1] and replay.returncode == 1

    checked = urabench("check", scenario)
    [failure] = [line for line in checked.stdout.splitlines() if "FAILED" in line]
    assert "no state passes from frame to frame" in failure and "\ndecoding" not in checked.output


def test_a_weak_codeword_is_warned_of(folder):
    code = "def build(link): return make(lambda y: y < 0, lambda m: (1.0 - 2.0 * m) / 8**0.5)"
    assert "spends 9.03 dB less than its energy budget" in alerts(run(slicer(code)))[0]


@pytest.mark.parametrize(
    ("gain", "noise", "warning"),
    [
        ("2**0.5 * rng.standard_normal()", "variance**0.5", "mean power gain is 3."),
        ("1", "(variance / 2) ** 0.5", "noise is 3.0 dB below"),
        ("rng.standard_normal()", "variance**0.5", None),
    ],
)
def test_a_channel_that_is_off_is_warned_of(folder, gain, noise, warning):
    write(
        "channel.py",
        f"""
        import types
        def transmit(signals, variance, rng):
            heard = sum(({gain}) * signal for signal in signals)
            return (heard + {noise} * rng.standard_normal(signals.shape[1]))[:, None]
        def build(link): return types.SimpleNamespace(transmit=transmit)
        """,
    )
    warnings = alerts(run(toy_scenario(channel="channel.py", stop={"frames": 2})))
    assert [warning in text for text in warnings] == [True] * bool(warning)


POOLS = {
    "a pool for each frame": """
        import multiprocessing
        def sign(value): return value < 0
        def decide(y):
            with multiprocessing.Pool(2) as pool:
                return pool.map(sign, y)
        def build(link): return make(decide)
    """,
    "spawned processes": """
        import concurrent.futures, multiprocessing
        def sign(y): return y < 0
        def build(link):
            pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            return make(lambda y: pool.submit(sign, y).result())
    """,
    "joblib": """
        from joblib import Parallel, delayed
        def sign(value): return value < 0
        def build(link): return make(lambda y: Parallel(2)(delayed(sign)(v) for v in y))
    """,
}


@pytest.mark.parametrize("pool", POOLS)
@pytest.mark.slow
def test_pools_of_processes_work(folder, pool):
    if pool == "a pool for each frame" and sys.version_info >= (3, 14):
        pytest.skip("starts Python twice for each frame")
    assert quality(run(slicer(POOLS[pool], frames=12))) == "good"


@pytest.mark.slow
def test_a_decoder_may_give_numba_its_threads(folder):
    code = """
        import numba
        def build(link):
            scheme = make(lambda y: y < 0)
            def decode(reception, rng):
                numba.set_num_threads(reception.threads)
                reception.record("threads", numba.get_num_threads())
                return scheme.decoder.decode(reception, rng)
            return Scheme(scheme.encoder, SimpleNamespace(decode=decode))
    """
    assert run(slicer(code, frames=1), workers=2).table.threads.tolist() == [2]


@pytest.mark.parametrize(
    "slip", ["np.ones(3) + np.ones(4)", "np.linalg.inv(np.zeros((2, 2)))", "{}[0]"]
)
def test_a_bug_in_a_factory_shows_its_place(folder, slip):
    scenario = slicer(f"def build(link):\n    {slip}")
    line = len(Path("plug.py").read_text().splitlines())
    assert f"(plug.py, line {line})" in run(scenario).failures[0].message


def test_a_bug_at_import_shows_its_place(folder):
    write("helper.py", "\n\nundefined")
    with pytest.raises(InputError, match=r"NameError.*\(helper.py, line 3\)"):
        run(slicer("import helper"))


def test_numpy_values_and_ranges_are_options(new_frames):
    assert new_frames(toy_scenario(bpsk("{gain_db}", gain_db=[-1, 0]))) == 200
    for gains in (range(-1, 1), np.arange(-1.0, 1), [np.int64(-1), np.float32(0)]):
        scheme = bpsk("{gain_db}", gain_db=gains, average=np.False_)
        assert new_frames(toy_scenario(scheme, seed=np.int64(1))) == 0


def test_a_list_for_an_option_without_annotation(folder):
    code = "def build(link, tenths=0, taps=None): return make(lambda y: y < tenths / 10)"
    results = run(slicer(code, tenths=[0, 9], taps=[1, 2]))
    assert (results.table.pupe > 0.5).tolist() == [False, True]
    assert "taps: the factory gets this list whole" in alerts(results)[0]
