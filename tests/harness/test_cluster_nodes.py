"""What a node makes of a run, without Dask: its files are changed after they have been packed."""

import asyncio
import pickle
import shutil
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from support import toy_scenario
from uraBench import InputError
from uraBench.execution.cluster import payload, retry
from uraBench.execution.cluster.executor import DaskExecutor
from uraBench.execution.cluster.staging import Staging
from uraBench.execution.pool import WorkerPool, worker_environment
from uraBench.execution.tasks import Batch, TaskResult
from uraBench.loading.released import shipped_digests
from uraBench.outcome import Dependencies, Point
from uraBench.planning import make_plan

PLUGIN = """
from pathlib import Path
import numpy as np
from pydantic import FilePath

def build(link, *, gain: FilePath):
    here = Path(__file__).resolve().parent
    parts = gain.read_text(), (here / "extra.txt").read_text(), np.load(here / f"table{1}.npy")
    assert sum(map(float, parts)) == 0 and Path(OUTSIDE).read_text()
    return __import__("to" + "ys").bpsk(link)
"""


class Shipment:
    def __init__(self, scheme):
        self.plan = plan = make_plan(toy_scenario({"name": "S", **scheme}))
        self.setup = plan.setup(Point("S", plan.conditions()[0]))
        payloads = payload.Payloads(plan.snapshot)
        self.keys = {role: payloads.key_of(plugin) for role, plugin in self.setup.plugins.items()}
        self.payloads = {key: pickle.loads(data) for key, data in payloads.unsent.items()}

    def staged(self, **changes):
        shipped = shipped_digests(self.plan.snapshot)
        run = payload.RunInfo("run", payload.PYTHON_VERSION, shipped, "0")._replace(**changes)
        self.staging = Staging(run, Path("mirror"), self.payloads.__getitem__)
        return {role: self.staging.plugin(key) for role, key in self.keys.items()}

    def run(self):
        batch = Batch(replace(self.setup, plugins=self.staged()), None, 4, 20.0, range(3))
        pool = WorkerPool(self.staging.snapshot, print, {}, 1)
        result = pool.run(batch)
        pool.close()
        return replace(result, dependencies=self.staging.as_on_client(result.dependencies, {}))

    def differing(self, seen):
        client = object.__new__(DaskExecutor)
        client._snapshot, client._digests = self.plan.snapshot, {}
        return client._differing(seen)


@pytest.fixture
def project(folder):
    (root := folder / "project").mkdir()
    shutil.move("toys.py", root)
    (folder / "outside.txt").write_text("1")
    (root / "mine.py").write_text(f"{PLUGIN}\nOUTSIDE = {str(folder / 'outside.txt')!r}\n")
    (root / "extra.txt").write_text("2")
    (root / "diary.txt").write_text("unrelated")
    np.save(root / "table1.npy", 3)
    (folder / "gain.txt").write_text("-5")
    return {"plugin": "project/mine.py", "gain": "gain.txt"}


def test_a_plugin_travels_to_a_node_that_lacks_it(project, folder):
    shipment = Shipment(project)
    shutil.move("project", "away")
    Path("gain.txt").unlink()
    result = shipment.run()
    assert [frame.outcome.missed for frame in result.frames] == [0, 0, 0]
    used = ["project/toys.py", "project/extra.txt", "project/table1.npy", "outside.txt"]
    assert result.dependencies.files.keys() >= {str(folder / name) for name in used}
    assert shipment.differing(result.dependencies) is None
    for message in map(payload.dumps, [result, *shipment.payloads.values()]):
        assert b"PosixPath" not in message and b"unrelated" not in message


def test_a_windows_project_runs_on_another_system(project, folder):
    def moved(value):
        if is_dataclass(value):
            return replace(value, **moved({f.name: getattr(value, f.name) for f in fields(value)}))
        if isinstance(value, dict):
            return {moved(key): moved(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(moved, value))
        is_path = isinstance(value, str) and value.startswith(str(folder))
        return value.replace(str(folder), "Q:/Me").replace("/", "\\") if is_path else value

    shipment = Shipment(project)
    shipment.payloads = moved(shipment.payloads)
    assert len(shipment.run().frames) == 3
    assert Path("mirror/Q/Me/project/mine.py").is_file()


def test_an_old_copy_is_not_used_but_its_large_data_are(project, monkeypatch):
    monkeypatch.setattr(payload, "MAX_FILE_BYTES", 10)
    shipment = Shipment(project)
    assert shipment.staged()["scheme"].address.folder == str(Path("project").resolve())
    for name in ("project/extra.txt", "gain.txt"):
        Path(name).write_text("7")
    assert len(shipment.run().frames) == 3
    assert Path("project/extra.txt").read_text() == "7"


def test_another_version_of_a_file_that_is_too_large_to_send_is_refused(project, monkeypatch):
    monkeypatch.setattr("uraBench.snapshot.files.MAX_COPY_BYTES", 1)
    shipment = Shipment(project)
    assert shipment.staged()
    Path("gain.txt").write_text("-9")
    with pytest.raises(InputError, match=r"gain\.txt, or has another version"):
        shipment.staged()


def test_the_client_notices_other_data_but_allows_data_that_it_lacks(project, folder):
    shipment = Shipment(project)
    for name, is_noticed in (("outside.txt", True), ("none", False)):
        assert bool(shipment.differing(Dependencies({str(folder / name): "other"}))) == is_noticed


def test_other_installed_code_is_refused(folder, monkeypatch):
    (site := folder / "site").mkdir()
    module = Path(shutil.move("toys.py", site / "installed_toys.py"))
    monkeypatch.syspath_prepend(site)
    shipment = Shipment({"plugin": "installed_toys:bpsk"})
    module.write_text(module.read_text("utf-8") + "\n# A comment.\n", "utf-8")
    assert shipment.staged()
    module.write_text(module.read_text("utf-8") + "\nDIFFERENT = 1\n", "utf-8")
    with pytest.raises(InputError, match="plugin code for installed_toys:bpsk differs"):
        shipment.staged()
    module.unlink()
    with pytest.raises(InputError, match="lacks installed_toys"):
        shipment.staged()


def test_only_code_in_memory_needs_the_same_python(folder):
    assert Shipment({"plugin": "toys.py:bpsk"}).staged(python="3.99")
    with pytest.raises(InputError, match=r"cannot go from Python 3\.99"):
        Shipment({"plugin": lambda link: None}).staged(python="3.99")


def test_a_users_own_variables_stay(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "1000")
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    assert worker_environment().items() >= {
        ("MALLOC_TRIM_THRESHOLD_", "1000"),
        ("PYTHONHASHSEED", "7"),
    }
    monkeypatch.setenv("PYTHONHASHSEED", "6640")
    assert worker_environment()["PYTHONHASHSEED"] == "0"


def test_a_bystander_is_not_blamed_for_a_frame_that_kills(folder, monkeypatch):
    """One worker with many threads, which dies with all that it holds."""
    monkeypatch.setattr(retry, "CALM_SECONDS", 0)
    held = {}

    async def attempt(batch):
        held[batch] = 2 in batch.indices or any(2 in other.indices for other in held)
        held.update(dict.fromkeys(held, True) if 2 in batch.indices else {})
        await asyncio.sleep(0)
        if held.pop(batch):
            raise retry.WorkersLost(4)
        return TaskResult(frames=list(batch.indices))

    async def together(*batches):
        runner = retry.Retry(attempt, lambda: 0)
        return await asyncio.gather(*map(runner.run, batches))

    killer = Batch(None, None, 4, 0.0, range(4))
    guilty, innocent = asyncio.run(together(killer, replace(killer, indices=range(4, 9))))
    assert guilty.error.frame == 2 and guilty.frames == [0, 1]
    assert not innocent.error and innocent.frames == [4, 5, 6, 7, 8]
