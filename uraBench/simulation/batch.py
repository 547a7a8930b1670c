"""What an executor is asked to do, and what it hands back."""

from dataclasses import dataclass, field
from typing import Any

from uraBench import __version__
from uraBench.loading.setup import Setup
from uraBench.outcome import Fault, Outcome, Point
from uraBench.simulation.frame import Frame


@dataclass(frozen=True)
class Batch:
    """Consecutive frames of one point. A batch without frames only builds the scheme."""

    setup: Setup
    active_users: int = 0
    ebn0_db: float = 0.0
    indices: range = range(0)
    frame_timeout: float | None = None
    threads: int = 1
    version: str = __version__

    @property
    def point(self) -> Point:
        return Point(self.setup.key, self.active_users, self.ebn0_db)

    def frame(self, index: int) -> Frame:
        setup = self.setup
        return Frame(
            setup.link, self.active_users, self.ebn0_db, setup.seed, index, setup.known_users
        )


@dataclass(frozen=True)
class Built:
    """What a scheme declares about itself, as JSON."""

    declared: dict[str, Any]


@dataclass(frozen=True)
class Refusal:
    """Bad input that shows only in a worker: a link that does not fit, or different code."""

    message: str


Reply = Built | Outcome | Fault | Refusal


@dataclass
class BatchResult:
    """The outcomes of the batch's first frames: of all, unless a fault or an interrupt ended it.

    Attributes:
        seconds: The time that these frames took, without building the scheme.
    """

    built: Built | None = None
    outcomes: list[Outcome] = field(default_factory=list)
    fault: Fault | None = None
    refusal: Refusal | None = None
    seconds: float = 0.0
