"""The small data types that the simulation hands to the store and to the report."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple

from uraBench.condition import EBN0, USERS, Condition

# After the name of the machine that timed a frame, if the frame came with uraBench.
SHIPPED = " (shipped)"


class Outcome(NamedTuple):
    """Counts are over sets of messages. Energies are ‖s‖²/n, so that the budget is 1."""

    sent: int
    missed: int
    listed: int
    false_alarms: int
    energy_mean: float
    energy_mean_square: float
    energy_peak: float
    decode_seconds: float

    @property
    def pupe(self) -> float:
        """|sent \\ decoded| / |sent|, and 0 when nothing was sent."""
        return self.missed / max(self.sent, 1)

    @property
    def false_alarm_rate(self) -> float:
        """|decoded \\ sent| / |decoded|, and 0 for an empty list."""
        return self.false_alarms / max(self.listed, 1)


class FrameResult(NamedTuple):
    """All that is stored of a frame. The last two fields let a replay compare more than counts.

    Attributes:
        records: What the decoder passed to `Reception.record`.
        list_checksum: Of the decoded messages.
        projection: Of the received samples on a fixed direction. Rounding hardly changes it.
    """

    outcome: Outcome
    records: dict[str, float]
    list_checksum: int | None = None
    projection: float | None = None


class StoredFrame(NamedTuple):
    """`machine` measured its decoding time."""

    active_users: float
    ebn0_db: float
    number: int
    result: FrameResult
    machine: str


class Point(NamedTuple):
    """A scheme under a condition: one row of results.csv."""

    scheme: str
    condition: Condition


class PointKey(NamedTuple):
    """Where the store keeps a point's frames: the id of a cache entry, K and Eb/N0."""

    entry: str
    active_users: float
    ebn0_db: float


class PointError(NamedTuple):
    """Why a point has no result.

    Attributes:
        frame: None when no single frame is to blame.
        after: The frame fails only after so many others.
        kind: "not served" if the factory refuses the link. "fatal" ends the run, as it concerns
            the channel or the installation.
    """

    message: str
    frame: int | None = None
    traceback: str = ""
    after: int = 0
    kind: Literal["failed", "not served", "fatal"] = "failed"


class PointState(NamedTuple):
    """How far a run has come with a point, whose result is the first `frames` of a cache entry."""

    point: Point
    status: str
    entry: str | None = None
    frames: int = 0
    error: PointError | None = None

    @property
    def key(self) -> PointKey:
        return PointKey(self.entry or "", self.point.condition[USERS], self.point.condition[EBN0])


class CheckName(StrEnum):
    SHAPES = "shapes and types"
    STATELESS = "no state passes from frame to frame"
    LIST_LENGTH = "the list is not too long"
    FINITE = "finite values"
    ENERGY = "energy budget"
    REPEATABLE = "repeatable encoding and decoding"
    UNSOURCED = "rows depend on their own message alone"
    RECOVERY = "one user is recovered at high Eb/N0"
    INPUTS = "inputs are left unchanged"
    BLIND = "no state passes from encoder to decoder"
    CHANNEL_DRAWS = "the channel draws from `rng` in each frame"
    CHANNEL_POWER = "the channel's gain and noise fit Eb/N0"


class CheckResult(NamedTuple):
    """`advice` says what to change, or why the check was skipped."""

    check: str
    status: Literal["passed", "warning", "failed", "skipped"]
    advice: str = ""


def is_repeatable(results: Iterable[CheckResult]) -> bool:
    """No check has found that the same frame can come out differently."""
    names = (CheckName.STATELESS, CheckName.REPEATABLE, CheckName.CHANNEL_DRAWS)
    return not any(result.check in names and result.status == "warning" for result in results)


@dataclass
class Dependencies:
    """What a build of outside code was seen to use.

    Attributes:
        files: Name -> digest, for the files that it read.
        variables: Name -> digest, for the environment variables that it read.
        written: Files that it wrote itself, and so does not depend on.
        is_opaque: It can read files unseen, as it runs compiled code or other programs.
    """

    files: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    is_opaque: bool = False

    def __or__(self, other: "Dependencies") -> "Dependencies":
        files = self.files | other.files
        return Dependencies(
            {name: digest for name, digest in files.items() if name not in other.written},
            self.variables | other.variables,
            self.written | other.written,
            self.is_opaque or other.is_opaque,
        )
