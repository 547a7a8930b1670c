"""A real Dask scheduler and real workers, on loopback."""

import asyncio
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import uraBench
from support import (
    counts,
    run,
    start_urabench,
    toy_scenario,
    urabench,
    wait_until,
    write_scenario,
)
from uraBench.execution.cluster import connection, executor, retry
from uraBench.execution.pool import KEEP_MEMORY

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
NO_URABENCH = "import sys; sys.modules['uraBench'] = None"
ONE_POINT = {"active_users": 4, "ebn0_db": 4}
PLUGIN = """
import os, signal, time
from pathlib import Path
import numpy as np
from toys import Bpsk
from uraBench import Scheme

HERE = Path(__file__).parent

class Toy(Bpsk):
    def decode(self, reception, rng):
        words = super().decode(reception, rng)
        is_high = reception.noise_variance < self.link.noise_variance(5)
        {}
        return words

def build(link):
    return Scheme(Toy(link), Toy(link), coordinated=True)
"""


def doing(statement, **tables):
    """BPSK whose decoder runs a statement. Schemes are checked at 4 dB, and `is_high` at 6."""
    Path("mine.py").write_text(PLUGIN.format(statement), "utf-8")
    return toy_scenario({"name": "BPSK", "plugin": "mine.py"}, **tables)


def remotely(scenario, client, out="remote"):
    return run(scenario, out, workers=None, client=client)


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def hung_frame():
    wait_until(lambda: Path("hung").exists() and Path("hung").read_text())
    return int(Path("hung").read_text())


HANG = 'if is_high: (HERE / "hung").write_text(str(os.getpid())); time.sleep(600)'


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(retry, "CALM_SECONDS", 0.05)
    monkeypatch.setattr(retry, "SIGNALLED_SECONDS", 0)
    monkeypatch.setattr(connection, "POLL_SECONDS", 0.1)


@pytest.fixture(scope="module", autouse=True)
def environment():
    """A nanny changes that of the process which starts it."""
    earlier = dict(os.environ)
    yield
    os.environ.clear()
    os.environ.update(earlier)


@pytest.fixture(scope="module")
def shared(environment):
    """The client of one worker under a nanny. Dask gives up on a task at its first lost worker."""
    settings = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "scheduler_kwargs": {"allowed_failures": 0},
    }
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),  # Keep the nanny.
        distributed.LocalCluster(**settings, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_neither_a_nanny_nor_an_edit_changes_a_count(shared, folder, monkeypatch, capfd):
    hashing = "words[0] ^= hash(words.tobytes()) % 2"
    scenario = doing(f'{hashing}; print("trim", os.getenv("MALLOC_TRIM_THRESHOLD_"))')
    assert os.environ["PYTHONHASHSEED"] != "0", "the nanny has been in this process too"
    expected, submit = counts(run(scenario, "local")), executor.DaskExecutor.submit
    capfd.readouterr()

    def edit_first(self, batch):
        doing("words ^= 1")
        submit(self, batch)

    monkeypatch.setattr(executor.DaskExecutor, "submit", edit_first)
    assert counts(remotely(scenario, shared)) == expected
    assert f"trim {KEEP_MEMORY['MALLOC_TRIM_THRESHOLD_']}" in capfd.readouterr().err
    assert not any(shared.get_metadata("urabench").values())


@pytest.mark.slow
def test_a_slow_fetch_is_waited_for(shared, folder, monkeypatch):
    handlers, delays = shared.cluster.scheduler.handlers, [2.5]
    gather = handlers["gather"]

    async def slowly(keys, **settings):
        await asyncio.sleep(delays.pop() if delays else 0)
        return await gather(keys, **settings)

    asked, ask = [], connection.Connection.ask
    monkeypatch.setitem(handlers, "gather", slowly)
    monkeypatch.setattr(connection.Connection, "ask", lambda s, r: asked.append(r) or ask(s, r))
    scheme = {"name": "BPSK", "plugin": lambda link: __import__("toys").bpsk(link)}
    assert remotely(toy_scenario(scheme, sweep=ONE_POINT), shared).ok
    assert not delays and len(asked) == len(set(asked))


@pytest.mark.slow
def test_a_failed_point_withdraws_its_waiting_batches(shared, folder):
    statement = (
        'log = HERE / "frames"; is_high and print(file=log.open("a")); '
        "is_high and time.sleep(0.1); "
        "assert not is_high or log.stat().st_size < 6"
    )
    results = remotely(doing(statement, stop={"frames": 500}), shared)
    assert len(results.failures) == 1
    assert Path("frames").stat().st_size < 40  # Of 50 batches, which would each try two frames.


@pytest.mark.slow
def test_a_killed_client_leaves_no_hung_frame(shared, folder):
    client = start_urabench(
        "run", write_scenario(doing(HANG)), "--scheduler", shared.scheduler.address
    )
    try:
        frame = hung_frame()
    finally:
        client.kill()
        client.communicate()
    wait_until(lambda: is_gone(frame))
    assert shared.submit(abs, -1).result(timeout=60) == 1  # On the worker's only thread.


@pytest.mark.slow
def test_only_the_point_that_kills_its_workers_fails(shared, folder, monkeypatch):
    monkeypatch.setattr(retry, "FATAL_LOSSES", 1)
    statement = "if is_high: __import__('psutil').Process().parents()[1].kill(); time.sleep(600)"
    results = remotely(doing(statement, stop={"frames": 1}), shared)
    assert results.table.set_index("ebn0_db")["status"].to_dict() == {4: "complete", 6: "failed"}
    assert "every Dask worker that ran it died" in str(results.failures)


@pytest.mark.slow
def test_workers_that_reach_their_wall_time_change_no_count(shared, folder):
    scenario = doing(
        'if is_high and not (HERE / "last").exists(): '
        '(HERE / "hung").write_text(str(os.getpid())); time.sleep(600)'
    )
    with ThreadPoolExecutor(1) as thread:
        results = thread.submit(remotely, scenario, shared)
        # A batch system kills a job's processes in any order.
        frame = hung_frame()
        Path("hung").unlink()
        os.kill(frame, signal.SIGKILL)
        worker = psutil.Process(hung_frame()).parents()[1]
        Path("last").touch()
        worker.terminate()
        assert results.result().ok and counts(results.result()) == counts(run(toy_scenario()))


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_nothing_and_replaces_expired_jobs(folder):
    settings = {"n_workers": 0, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    scenario = doing(
        'time.sleep(0 if (HERE / "grown").exists() else 0.05)',
        sweep=ONE_POINT,
        stop={"frames": 1000},
    )
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"}),
        distributed.LocalCluster(**settings, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        adaptive = cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=1000)
        results = thread.submit(remotely, scenario, client)
        workers = cluster.scheduler.workers
        wait_until(lambda: len(workers) == 2 or results.done())
        adaptive.stop()  # Any change of its target would start missing jobs too.
        expired = cluster.workers[0]
        cluster.sync(expired.close)
        wait_until(lambda: (len(workers) == 2 and expired.address not in workers) or results.done())
        is_whole_again = len(workers) == 2 and not results.done()
        Path("grown").touch()
        assert is_whole_again and results.result().ok


def test_an_interrupt_keeps_the_frames_of_a_running_batch(shared, folder, monkeypatch):
    monkeypatch.setattr(executor, "CLOSE_SECONDS", 30)
    statement = 'self.seen = getattr(self, "seen", 0) + is_high\n        ' + HANG.replace(
        "is_high", "self.seen == 20"
    )
    interrupter = threading.Thread(
        target=lambda: hung_frame() and os.kill(os.getpid(), signal.SIGINT)
    )
    interrupter.start()
    with pytest.raises(KeyboardInterrupt):
        remotely(doing(statement), shared)
    interrupter.join()
    assert uraBench.load_results("remote").table.set_index("ebn0_db")["frames"][6] == 19
    wait_until(lambda: is_gone(hung_frame()))


@pytest.fixture
def start(folder):
    """Starts a Dask program, in a folder without our files."""
    processes = []

    def start_program(program, *arguments, prelude=""):
        (home := folder / f"node{len(processes)}").mkdir()
        code = f"{prelude}\nfrom distributed.cli.dask_{program} import main; main()"
        command = [sys.executable, "-c", code, "--no-dashboard", "--host=127.0.0.1", *arguments]
        command += ["--dashboard-address=127.0.0.1:0"]
        command += ["--nthreads=1", "--no-nanny"] if program == "worker" else []
        processes.append(subprocess.Popen(command, cwd=home))
        return processes[-1]

    yield start_program
    for process in processes:
        process.kill()
        process.wait()


def test_unfit_workers_are_refused_and_live(start, folder):
    import urabench_channels

    original = Path(urabench_channels.__file__).parent
    copy = shutil.copytree(original, folder / "other/urabench_channels")
    with (copy / "__init__.py").open("a", encoding="utf-8") as code:
        code.write("\nDIFFERENT = 1\n")
    other_code = f"import sys; sys.path.insert(0, {str(copy.parent)!r})"
    complaints = {
        other_code: "plugin code for awgn differs",
        NO_URABENCH: "cannot run uraBench: ModuleNotFoundError",
    }
    for prelude, complaint in complaints.items():
        with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
            address = cluster.scheduler_address
            worker = start("worker", address, prelude=prelude)
            result = urabench("run", write_scenario(toy_scenario()), "--scheduler", address)
            assert result.exit_code == 2 and complaint in result.stderr
            assert f"(worker {next(iter(cluster.scheduler.workers))})" in result.stderr
            assert worker.poll() is None
            worker.kill()


@pytest.mark.slow
def test_a_frozen_scheduler_ends_the_run_by_itself_or_on_sigterm(start, folder, monkeypatch):
    file = folder / "scheduler.json"
    scheduler = start("scheduler", "--port=0", f"--scheduler-file={file}", prelude=NO_URABENCH)
    start("worker", f"--scheduler-file={file}")
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    scenario = write_scenario(doing(HANG, stop={"frames": 1}))
    script = "import uraBench.execution.cluster.executor as e, uraBench; e.CLOSE_SECONDS = 0.1\n"
    script += f"uraBench.run({scenario!r}, 'out', scheduler={address!r}, report=0)"
    monkeypatch.setattr(connection, "SILENT_SECONDS", 1)
    monkeypatch.setattr(executor, "CLOSE_SECONDS", 0.1)
    with (
        subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as program,
        distributed.Client(address, set_as_default=False) as client,
    ):
        try:
            hung_frame()
            wait_until(lambda: not any(client.has_what().values()))  # The first frame is fetched.
            scheduler.send_signal(signal.SIGSTOP)
            program.terminate()
            with pytest.raises(uraBench.InputError, match="has not answered for 1 s"):
                remotely(toy_scenario(), client)
            _, errors = program.communicate(timeout=60)
        finally:
            scheduler.send_signal(signal.SIGCONT)
            program.kill()
    assert b"KeyboardInterrupt: finished frames are kept" in errors
    assert uraBench.load_results("out").table["frames"].sum() == 1


def test_a_scheduler_that_cannot_be_reached_is_bad_input(folder, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in ("tcp://127.0.0.1", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"):
            result = urabench("run", write_scenario(toy_scenario()), "--scheduler", address)
            assert result.exit_code == 2 and "cannot reach a Dask scheduler" in result.stderr
