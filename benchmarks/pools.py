"""Long runs of two real schemes, from which short runs are drawn."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import urabench_btdm
import urabench_tbm
from benchmarks.common import PAPER_LINK, SEED
from uraBench import Frame
from urabench_channels import rayleigh

FRAMES = 2000
# The schemes of scenarios/regression.toml. The first level is the second, after a loss of 0.2 dB.
LEVELS = {"BTDM": (-8.2, -8.0, -7.5, -7.0, -6.5), "TBM": (-5.2, -5.0, -4.5, -4.0, -3.5)}
_BUILDERS = {"BTDM": urabench_btdm.build, "TBM": urabench_tbm.build}


@cache
def pool(name: str, ebn0_db: float) -> np.ndarray:
    """Sent, missed, listed and false alarms, [4, FRAMES]. Kept in the temporary folder."""
    file = Path(tempfile.gettempdir()) / "urabench-pools" / f"{name}{ebn0_db}.npy"
    if not file.exists():
        scheme, channel = _BUILDERS[name](PAPER_LINK, sc_iterations=2), rayleigh(PAPER_LINK)
        frames = (Frame(PAPER_LINK, 25, ebn0_db, SEED, index) for index in range(FRAMES))
        outcomes = [frame.simulate(scheme, channel) for frame in frames]
        file.parent.mkdir(exist_ok=True)
        np.save(file, np.array([(o.sent, o.missed, o.listed, o.false_alarms) for o in outcomes]).T)
    return np.load(file)
