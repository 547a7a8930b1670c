"""The records that the simulation hands to the store and the estimates."""

from typing import NamedTuple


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


class Point(NamedTuple):
    """Where frames are filed. `series` is the key of a scheme with its link, channel and seed."""

    series: str
    active_users: int
    ebn0_db: float


class Fault(NamedTuple):
    """Why a point has no result. `frame` is None when the scheme could not even be built."""

    message: str
    frame: int | None = None
    traceback: str = ""
