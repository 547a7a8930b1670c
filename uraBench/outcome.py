"""The records that the simulation hands to the store and the estimates."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from uraBench.condition import EBN0, USERS, Condition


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


class Place(NamedTuple):
    """A point as a scenario knows it: a scheme under a condition."""

    scheme: str
    condition: Condition


class Point(NamedTuple):
    """Where a place's frames are filed. `series` stands for all of it that needs a new build."""

    series: str
    active_users: float
    ebn0_db: float


class Fault(NamedTuple):
    """Why a point has no result.

    Attributes:
        frame: None when no single frame is to blame.
        after: The frame fails only after so many others.
    """

    message: str
    frame: int | None = None
    traceback: str = ""
    after: int = 0


class Visit(NamedTuple):
    """What a run decided for a place: that it rests on the first `frames` of a series.

    `series` is None where the scheme was not built. `fault` also holds why it is not served.
    """

    place: Place
    status: str
    series: str | None = None
    frames: int = 0
    fault: Fault | None = None

    @property
    def point(self) -> Point:
        return Point(self.series or "", self.place.condition[USERS], self.place.condition[EBN0])


class Finding(NamedTuple):
    """The verdict of one of the checks that a run makes on a new scheme."""

    check: Literal["repeats", "blind", "channel"]
    status: Literal["passed", "warning", "failed", "skipped"]
    advice: str = ""


@dataclass
class Usage:
    """What a scheme was seen to use. Files are named from their plugin's folder.

    Attributes:
        files: Name -> digest. Results hold only for these contents.
        written: Files that it writes, and so does not depend on.
        watched: Folders that it lists, and the modules of libraries that it imports.
        variables: Of the environment.
        opaque: It does what cannot be followed, such as starting another program.
    """

    files: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    watched: set[str] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    opaque: bool = False

    def __or__(self, other: "Usage") -> "Usage":
        files = self.files | other.files
        return Usage(
            {name: digest for name, digest in files.items() if name not in other.written},
            self.written | other.written,
            self.watched | other.watched,
            self.variables | other.variables,
            self.opaque or other.opaque,
        )
