"""What a node makes of a run, without Dask: its files are changed after they have been packed."""

import asyncio
import pickletools
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support import toy_scenario
from uraBench import InputError
from uraBench.cluster import packing, persistence, wire
from uraBench.cluster.lodging import Lodging, python_version
from uraBench.loading.fingerprint import shipped_digest
from uraBench.outcome import Outcome, Place, Point, Usage
from uraBench.planning import make_plan
from uraBench.running.backlog import Backlog
from uraBench.simulation.batch import Batch, BatchResult
from uraBench.simulation.executor import despite_nanny, hash_seed
from uraBench.simulation.sandbox import SandboxPool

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
        self.setup = plan.setup(Place("S", plan.conditions()[0]))
        self.packer = packing.Packer(plan.freezer)
        self.keys, self.shelf = self.packer.parcels(self.setup), self.packer.unsent

    def lodged(self, **terms):
        """On a node whose files are older than the run."""
        shipped = shipped_digest(self.plan.freezer)
        usual = wire.Terms("run", time.time() + 60, python_version(), shipped, "0")
        self.lodging = Lodging(
            usual._replace(**terms), Path("mirror"), lambda key: wire.loads(self.shelf[key])
        )
        return {role: self.lodging.plugin(key) for role, key in self.keys.items()}

    def run(self):
        data = wire.batch_to_data(Batch(self.setup, 4, 20.0, range(3)), self.keys)
        batch = wire.batch_from_data(wire.loads(request := wire.dumps(data)), self.lodged())
        pool = SandboxPool(self.lodging.freezer, print, {})
        result = pool.run(batch)
        pool.close()
        result.usage = self.lodging.as_on_client(result.usage, batch.setup)
        self.messages = [request, reply := wire.dumps(wire.result_to_data(result))]
        return wire.result_from_data(wire.loads(reply))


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


def test_a_plugin_travels_as_plain_data_to_a_node_that_lacks_it(project):
    shipment = Shipment(project)
    shutil.move("project", "away")
    Path("gain.txt").unlink()
    result = shipment.run()
    assert [outcome.missed for outcome in result.outcomes] == [0, 0, 0]
    used = {"toys.py", "extra.txt", "table1.npy", "../outside.txt"}
    assert result.usage.files.keys() == {f"scheme:{name}" for name in used}
    assert shipment.packer.differing(result.usage, shipment.setup) is None
    for message in [*shipment.messages, *shipment.shelf.values()]:
        assert not any("GLOBAL" in code.name for code, *_ in pickletools.genops(message))
        assert b"unrelated" not in message


def test_a_windows_project_runs_on_another_system(project, folder):
    def moved(value):
        if isinstance(value, dict):
            return {moved(key): moved(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(moved, value))
        is_path = isinstance(value, str) and value.startswith(str(folder))
        return value.replace(str(folder), "Q:/Me").replace("/", "\\") if is_path else value

    shipment = Shipment(project)
    shipment.shelf = {k: wire.dumps(moved(wire.loads(v))) for k, v in shipment.shelf.items()}
    assert len(shipment.run().outcomes) == 3
    assert Path("mirror/Q/Me/project/mine.py").is_file()


def test_an_old_copy_is_not_used_but_its_large_data_are(project, monkeypatch):
    monkeypatch.setattr(packing, "MAX_FILE_BYTES", 10)
    shipment = Shipment(project)
    assert shipment.lodged()["scheme"].address.root == str(Path("project").resolve())
    Path("project/extra.txt").write_text("7")
    assert len(shipment.run().outcomes) == 3
    assert Path("project/extra.txt").read_text() == "7"


def test_another_file_option_is_refused_unless_it_was_edited_during_the_run(project):
    shipment = Shipment(project)
    Path("gain.txt").write_text("9")
    with pytest.raises(InputError, match=r"gain\.txt differs"):
        shipment.lodged()
    [gain] = (
        path for path in shipment.lodged(started=0)["scheme"].files if "gain" in Path(path).name
    )
    assert shipment.lodging.freezer.read(gain) == b"-5"


def test_the_client_notices_other_data_but_allows_data_that_it_lacks(project):
    shipment = Shipment(project)
    for name, expected in (("outside.txt", str(Path("outside.txt").resolve())), ("none", None)):
        usage = Usage({f"scheme:../{name}": "other"})
        assert shipment.packer.differing(usage, shipment.setup) == expected


def test_other_installed_code_is_refused(folder, monkeypatch):
    (site := folder / "site").mkdir()
    module = Path(shutil.move("toys.py", site / "installed_toys.py"))
    monkeypatch.syspath_prepend(site)
    shipment = Shipment({"plugin": "installed_toys:bpsk"})
    module.write_text(module.read_text("utf-8") + "\n# A comment.\n", "utf-8")
    assert shipment.lodged()["scheme"].files == (str(module),)
    module.write_text(module.read_text("utf-8") + "\nDIFFERENT = 1\n", "utf-8")
    with pytest.raises(InputError, match="plugin code for installed_toys:bpsk differs"):
        shipment.lodged()
    module.unlink()
    with pytest.raises(InputError, match="lacks installed_toys"):
        shipment.lodged()


def test_only_code_in_memory_needs_the_same_python(folder):
    assert Shipment({"plugin": "toys.py:bpsk"}).lodged(python="3.99")
    with pytest.raises(InputError, match=r"cannot go from Python 3\.99"):
        Shipment({"plugin": lambda link: None}).lodged(python="3.99")


def test_a_users_own_variables_stay(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "1000")
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    assert despite_nanny() == {} and hash_seed() == "7"
    monkeypatch.setenv("PYTHONHASHSEED", "6640")
    assert hash_seed() == "0"


def test_a_long_queue_is_not_filled_with_tiny_batches():
    backlog, point = Backlog(), Point("series", 4, 0.0)
    backlog.add(point, [range(100_000)])
    waiting, sizes = [], []
    while backlog.holds(point):
        while len(waiting) < 64 and backlog.offers(4):
            waiting.append(len(backlog.take(4, will_wait=len(waiting) >= 4)[1]))
        sizes.append((waiting[0], len(waiting)))
        backlog.finish(point, waiting[0], waiting.pop(0) / 100)
    assert sum(size for size, _ in sizes) == 100_000
    assert sum(size < 90 for size, _ in sizes) < 20 and max(queue for _, queue in sizes) == 64


def test_a_bystander_is_not_blamed_for_a_frame_that_kills(folder, monkeypatch):
    """One worker with many threads, which dies with all that it holds."""
    monkeypatch.setattr(persistence, "CALM_SECONDS", 0)
    held = {}

    async def attempt(batch):
        held[batch] = 2 in batch.indices or any(2 in other.indices for other in held)
        held.update(dict.fromkeys(held, True) if 2 in batch.indices else {})
        await asyncio.sleep(0)
        if held.pop(batch):
            raise persistence.WorkersLost(4)
        return BatchResult(outcomes=[Outcome(*[index] * 8) for index in batch.indices])

    async def together(*batches):
        runner = persistence.Persistence(attempt, lambda: 0)
        return await asyncio.gather(*map(runner.run, batches))

    killer = Batch(None, indices=range(4))
    guilty, innocent = asyncio.run(together(killer, replace(killer, indices=range(4, 9))))
    assert guilty.fault.frame == 2 and len(guilty.outcomes) == 2
    assert not innocent.fault and [o.sent for o in innocent.outcomes] == [4, 5, 6, 7, 8]
