"""A real Dask scheduler and real worker processes, on loopback."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from support import bpsk, counts, run, toy_scenario, urabench, wait_until, write_scenario

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(folder):
    """The client, and a function that starts a worker in a folder without our files."""
    workers = []

    def start_worker(**environment):
        home = folder / f"node{len(workers)}"
        home.mkdir()
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        workers.append(subprocess.Popen(command, cwd=home, env=os.environ | environment))
        return workers[-1]

    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as local, distributed.Client(local) as client:
        yield client, start_worker
        for worker in workers:
            worker.kill()
            worker.wait()


def test_a_worker_killed_in_mid_run_changes_no_count(cluster, folder):
    client, start_worker = cluster
    victim = start_worker(TOY_LOG=str(folder / "victim-built"))
    start_worker()
    client.wait_for_workers(2, timeout=60)
    busy_when_killed = []

    def kill_at_work():
        wait_until(lambda: Path("victim-built").exists() and len(client.processing()) == 2)
        wait_until(lambda: all(client.processing().values()))
        busy_when_killed.extend(psutil.Process(victim.pid).children())
        victim.kill()

    killer = threading.Thread(target=kill_at_work)
    killer.start()
    stop = {"frames": 200}
    remote = run(toy_scenario(bpsk(seconds=0.01), stop=stop), "remote", workers=None, client=client)
    killer.join()
    assert busy_when_killed and remote.ok
    assert counts(remote) == counts(run(toy_scenario(stop=stop), "local"))


def test_a_worker_with_other_plugin_code_is_refused(cluster, folder):
    import urabench_channels

    client, start_worker = cluster
    copy = shutil.copytree(
        Path(urabench_channels.__file__).parent, folder / "other/urabench_channels"
    )
    (copy / "models.py").write_text(
        (copy / "models.py").read_text("utf-8") + "\nDIFFERENT = 1\n", "utf-8"
    )
    start_worker(PYTHONPATH=str(copy.parent))
    result = urabench(
        "run", write_scenario(toy_scenario()), "--scheduler", client.scheduler.address
    )
    assert result.exit_code == 2 and "plugin code for awgn differs" in result.stderr


def test_a_malformed_address_is_bad_input(folder):
    result = urabench("run", write_scenario(toy_scenario()), "--scheduler", "tcp://127.0.0.1")
    assert result.exit_code == 2 and "cannot reach a Dask scheduler" in result.stderr


def test_a_plugin_file_travels_to_a_worker_that_lacks_it(folder):
    from uraBench.planning import make_plan
    from uraBench.simulation.batch import Batch
    from uraBench.simulation.sandbox import SandboxPool

    [setup] = make_plan(toy_scenario()).setups.values()
    Path("toys.py").unlink()
    pool = SandboxPool()
    result = pool.run(Batch(setup, 4, 20.0, range(3)))
    pool.close()
    assert [outcome.missed for outcome in result.outcomes] == [0, 0, 0]
