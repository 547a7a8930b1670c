"""Long runs of two real schemes, from which short runs are drawn."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import urabench_btdm
import urabench_tbm
from benchmarks.common import PAPER_LINK, SEED
from benchmarks.models import Source
from uraBench import Frame
from uraBench.estimates.sample import Sample
from urabench_channels import rayleigh

FRAMES = 2000
# The schemes of scenarios/regression.toml. The first level is the second, after a loss of 0.2 dB.
LEVELS = {"BTDM": (-8.2, -8.0, -7.5, -7.0, -6.5), "TBM": (-5.2, -5.0, -4.5, -4.0)}


@cache
def pool(name: str, ebn0_db: float) -> np.ndarray:
    """Sent, missed, listed and false alarms, [4, FRAMES]. Kept in the temporary folder."""
    file = Path(tempfile.gettempdir()) / "urabench-pools" / f"{name}{ebn0_db}.npy"
    if not file.exists():
        build = urabench_btdm.build if name == "BTDM" else urabench_tbm.build
        scheme, channel = build(PAPER_LINK, sc_iterations=2), rayleigh(PAPER_LINK)
        frames = (Frame(PAPER_LINK, 25, ebn0_db, SEED, index) for index in range(FRAMES))
        outcomes = [frame.simulate(scheme, channel) for frame in frames]
        file.parent.mkdir(exist_ok=True)
        np.save(file, np.array([(o.sent, o.missed, o.listed, o.false_alarms) for o in outcomes]).T)
    return np.load(file)


def drawn(name: str, seed: int, most: int) -> Source:
    """A run of frames drawn from the long one with replacement, which makes that the truth.

    Levels and schemes of one seed get the same frames.
    """
    chosen = np.random.default_rng(seed).integers(FRAMES, size=most)
    return lambda ebn0_db, frames: Sample(*pool(name, ebn0_db)[:, chosen[:frames]])


def pupe(name: str, ebn0_db: float) -> float:
    return float(Sample(*pool(name, ebn0_db)).rates("pupe").mean())


def crossing(name: str, target: float) -> float:
    """Of the long run, by a cubic spline through the logarithm of its PUPE."""
    levels = LEVELS[name][1:]
    spline = CubicSpline(levels, [np.log(pupe(name, level)) for level in levels])
    return float(spline.solve(np.log(target), extrapolate=False)[0])
