"""The schedule that lets a solver carry a heavy load.

Many terms fit any tensor, so under load a small residual is no sign of success. There the damping
starts high, and cools in each sweep: slowly while terms move, and quickly once they rest.
"""

from urabench_blocks.tensor.problem import Problem

HEAT = 1.4  # The first damping, as a multiple of the squared load.
COOLING_IN_MOTION = 0.996
COOLING_AT_REST = 0.9
COLD = 0.15
MAX_LOAD = 0.8


class Cooling:
    """`heat` is the least damping to use now, relative to the energy of an average term."""

    def __init__(self, problem: Problem) -> None:
        self.load = min(problem.load, MAX_LOAD)
        self.heat = HEAT * self.load**2

    def cool(self, at_rest: bool, sweeps: int = 1) -> None:
        """After a step that does the work of so many sweeps."""
        self.heat *= (COOLING_AT_REST if at_rest else COOLING_IN_MOTION) ** sweeps

    def is_cold(self, damping: float) -> bool:
        """The heat no longer matters beside the damping that the residual calls for."""
        return self.heat < max(damping, COLD)
