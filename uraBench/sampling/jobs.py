"""A scenario as jobs: one for each point of a sweep, or for each search."""

from collections.abc import Generator, Mapping

from uraBench.estimates.crossing import Crossing
from uraBench.estimates.intervals import Moments
from uraBench.estimates.tally import CEILINGS, Tally
from uraBench.outcome import Point
from uraBench.sampling.search import Searcher
from uraBench.sampling.stopping import Request, sample_point
from uraBench.scenario.model import Scenario
from uraBench.storage.store import Store


class Job:
    """A procedure, and how far the stored frames have carried it.

    Attributes:
        request: The frames that it waits for, or None once it has ended.
        tallies: By Eb/N0, the frames that it has used.
    """

    def __init__(
        self,
        scheme: str,
        series: str,
        active_users: int,
        procedure: Generator[Request, Moments, Crossing | None],
    ) -> None:
        self.scheme = scheme
        self.series = series
        self.active_users = active_users
        self.tallies: dict[float, Tally] = {}
        self.crossing: Crossing | None = None
        self.request: Request | None = next(procedure)
        self._procedure = procedure

    def point(self, ebn0_db: float) -> Point:
        return Point(self.series, self.active_users, ebn0_db)

    def advance(self, store: Store, scenario: Scenario) -> None:
        """Follow the procedure until it ends, or asks for a frame that is not stored."""
        while self.request:
            ebn0_db, frames = self.request
            tally = store.tally(self.point(ebn0_db), frames, scenario.measure)
            if tally is None or tally.frames < frames:
                return
            self.tallies[ebn0_db] = tally
            try:
                self.request = self._procedure.send(tally.error)
            except StopIteration as end:
                self.request, self.crossing = None, end.value


def make_jobs(scenario: Scenario, series: Mapping[str, str]) -> list[Job]:
    """`series` maps each scheme's name to its key in the store."""
    ceiling = CEILINGS[scenario.measure]
    curves = [(name, key, k) for k in scenario.sweep.active_users for name, key in series.items()]
    if scenario.sweep.ebn0_db is None:
        return [Job(*c, Searcher(scenario.search, scenario.stop, ceiling).run()) for c in curves]
    return [
        Job(*curve, sample_point(ebn0_db, scenario.stop, ceiling))
        for curve in curves
        for ebn0_db in scenario.sweep.ebn0_db
    ]
