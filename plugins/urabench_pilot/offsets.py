"""Each candidate's delay and carrier offset: searched with its pilot, refined with all it sends."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.synchronization import Synchronizer
from urabench_pilot.candidates import Candidates
from urabench_pilot.codebook import Codebook
from urabench_pilot.sweep import Evidence, match_symbols


class OffsetEstimator:
    """For one slot. The offsets' phase ramps become part of a candidate's pilot and symbols."""

    def __init__(self, codebook: Codebook, slot: int, synchronizer: Synchronizer) -> None:
        self._codebook, self._slot = codebook, slot
        self._pilot_length = codebook.layout.pilot_length
        self._synchronizer = synchronizer.at(codebook.layout.uses(slot))
        self._grid = self._synchronizer.grid()
        self._grid_ramps = self._synchronizer.ramps(self._grid)

    def search(self, pilot_residual: NDArray) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
        """For each index of the slot, its greatest pilot energy, and the grid point that has it."""
        greatest = np.zeros(len(self._codebook.indices(self._slot)), dtype=np.float32)
        points = np.zeros(len(greatest), dtype=np.intp)
        for point, ramp in enumerate(self._grid_ramps[:, : self._pilot_length, None]):
            energies = self._codebook.pilot_energies(pilot_residual * ramp.conj(), self._slot)
            np.putmask(points, energies > greatest, point)
            np.maximum(greatest, energies, out=greatest)
        return greatest, points

    def start(self, new: Candidates, points: NDArray[np.intp]) -> None:
        """Give new candidates the offsets of these grid points [M]."""
        new.offsets[:] = self._grid[points]
        new.pilots[:] *= self._grid_ramps[points, : self._pilot_length]
        starts = points * self._grid_ramps.shape[1] + self._pilot_length
        self._grid_ramps.take(starts[:, None] + new.beliefs.elements, out=new.beliefs.ramps)

    def refine(
        self, candidates: Candidates, seen: Evidence, pilot_residual: NDArray, pilot_noise: float
    ) -> None:
        """One step for all candidates. Their symbols take the new ramps in the next sweep."""
        beliefs, length = candidates.beliefs, self._pilot_length
        # As for the symbols: the candidate's own estimate is added back, less the noise's echo.
        energies = np.vecdot(beliefs.gains, beliefs.gains).real
        own = beliefs.weights * energies - beliefs.gains.shape[1] * beliefs.variances
        by_pilot = candidates.pilots.conj() * (beliefs.gains.conj() @ pilot_residual.T)
        by_pilot += own[:, None]
        matched = np.hstack([by_pilot / pilot_noise, match_symbols(beliefs, seen)])
        pilot_uses = np.broadcast_to(np.arange(length), by_pilot.shape)
        uses = np.hstack([pilot_uses, length + beliefs.elements])

        candidates.offsets[:] = self._synchronizer.refine(candidates.offsets, matched, uses)
        ramps = self._synchronizer.ramps(candidates.offsets, uses)
        candidates.pilots[:] = self._codebook.pilots(candidates.indices) * ramps[:, :length]
        beliefs.ramps[:] = ramps[:, length:]
