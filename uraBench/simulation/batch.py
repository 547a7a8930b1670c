"""What an executor is asked to do, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from uraBench import __version__
from uraBench.loading.setup import Setup
from uraBench.outcome import Fault, Finding, Outcome, Usage
from uraBench.simulation.frame import Frame


@dataclass(frozen=True, eq=False)
class Batch:
    """Some frames of one point. A batch without frames only builds the scheme.

    Attributes:
        vet: Check the scheme at this point instead.
        afresh: Build the scheme anew, although the worker has it.
    """

    setup: Setup
    active_users: float = 0
    ebn0_db: float = 0.0
    indices: Sequence[int] = range(0)
    frame_timeout: float | None = None
    threads: int = 1
    vet: bool = False
    afresh: bool = False
    version: str = __version__

    def frame(self, index: int) -> Frame:
        setup = self.setup
        activity = "poisson" if setup.poisson else "fixed"
        place = (setup.link, self.active_users, self.ebn0_db, setup.seed, index)
        return Frame(*place, setup.known_users, activity)


class Built(NamedTuple):
    """What a scheme declares about itself, as JSON."""

    declared: dict[str, Any]


class Refusal(NamedTuple):
    """Bad input that shows only in a worker.

    Attributes:
        ends_run: It concerns the channel or the installation, and not just this scheme.
    """

    message: str
    ends_run: bool = False


class Scored(NamedTuple):
    """A frame's outcome, as a plain tuple for speed, and what its decoder recorded."""

    outcome: tuple[Any, ...]
    records: dict[str, float]


class Patience(NamedTuple):
    """The next reply is due within this time; with None, within the time for a build."""

    seconds: float | None


class Done(NamedTuple):
    pass


Reply = Built | Scored | Finding | Usage | Patience | Fault | Refusal | Done


@dataclass
class BatchResult:
    """The outcomes of the batch's first frames: of all, unless a fault or an interrupt ended it.

    Attributes:
        seconds: The time that these frames took, without building the scheme.
    """

    built: Built | None = None
    outcomes: list[Outcome] = field(default_factory=list)
    records: list[dict[str, float]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    usage: Usage = field(default_factory=Usage)
    fault: Fault | None = None
    refusal: Refusal | None = None
    seconds: float = 0.0
