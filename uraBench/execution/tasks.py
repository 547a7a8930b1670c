"""What a worker is asked to do, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from uraBench.diagnosis.users import FrameDetails
from uraBench.loading.setup import Setup
from uraBench.outcome import CheckResult, Dependencies, FrameResult, PointError, StoredFrame


@dataclass(frozen=True, eq=False)
class _Task:
    """Tasks of a later `generation` need a new process, although they are for the same build."""

    setup: Setup
    frame_timeout: float | None
    generation: int = field(default=0, kw_only=True)

    @property
    def process_key(self) -> str:
        """A process serves tasks of one key only."""
        return self.setup.build_key and f"{self.setup.build_key}/{self.generation}"


@dataclass(frozen=True, eq=False)
class Batch(_Task):
    """Simulate some frames of one point. `with_details` asks about each user."""

    active_users: float
    ebn0_db: float
    indices: Sequence[int]
    threads: int = 1
    with_details: bool = False


@dataclass(frozen=True, eq=False)
class CheckTask(_Task):
    """Check the scheme with these numbers of users."""

    loads: Sequence[float]
    ebn0_db: float
    is_thorough: bool = False


class Difference(Enum):
    """Why a replayed frame is not as it was stored."""

    ROUNDING = "rounding errors are enough to change it"
    RANDOM = "it differs each time"
    CHANGED = "the plugin has changed"


@dataclass(frozen=True, eq=False)
class ReplayTask(_Task):
    """Simulate stored frames again: the `fewest`, and more for as long as `seconds` last.

    Where a difference is `tolerated`, the frames are a fair sample, for comparing error rates.
    """

    frames: Sequence[StoredFrame]
    fewest: int
    seconds: float
    tolerated: Difference | None = None


Task = Batch | CheckTask | ReplayTask


class Step(NamedTuple):
    """What the worker does now, and for how many seconds it may do so without a reply."""

    name: str
    seconds: float


@dataclass
class TaskResult:
    """
    Attributes:
        declared: What the scheme says of itself, as JSON. None if it was not built.
        frames: The task's first frames: all, unless an error or an interrupt ended it.
        seconds: The time that these took, without building the scheme.
    """

    declared: dict[str, Any] | None = None
    frames: list[FrameResult] = field(default_factory=list)
    details: list[FrameDetails] = field(default_factory=list)
    checks: dict[str, CheckResult] = field(default_factory=dict)
    difference: Difference | None = None
    dependencies: Dependencies = field(default_factory=Dependencies)
    error: PointError | None = None
    seconds: float = 0.0
    machine: str = ""


Reply = (
    dict[str, Any]
    | FrameResult
    | FrameDetails
    | CheckResult
    | Difference
    | Dependencies
    | PointError
    | Step
)
