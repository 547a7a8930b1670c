"""The tables of a run, and their files."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from uraBench.estimates.crossing import Status
from uraBench.estimates.intervals import Interval
from uraBench.results.csvfile import Columns, read_csv, to_csv
from uraBench.results.manifest import Failure, Manifest, read_manifest
from uraBench.storage.folder import MANIFEST, write_file


def _floats(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


def interval_columns(name: str, interval: Interval) -> dict[str, float]:
    return {name: interval.value, f"{name}_low": interval.low, f"{name}_high": interval.high}


POINTS: Columns = {
    "scheme": str,
    "active_users": int,
    "ebn0_db": float,
    "frames": int,
    **_floats("pupe pupe_low pupe_high false_alarm_rate decode_seconds"),
    **_floats("false_alarm_low false_alarm_high error error_low error_high rank"),
    "status": str,
    **dict.fromkeys(("sent", "missed", "listed", "false_alarms"), int),
    **_floats("pupe_sd pupe_worst false_alarm_sd false_alarm_worst energy_mean energy_peak"),
    "note": str,
}
REQUIRED: Columns = {
    "scheme": str,
    "active_users": int,
    **_floats("target ebn0_db ebn0_db_low ebn0_db_high"),
    "status": str,
}
PAIRS: Columns = {
    "active_users": int,
    "ebn0_db": float,
    "better": str,
    "worse": str,
    "frames": int,
    **_floats("difference difference_low difference_high"),
    "distinct": bool,
}
GAINS: Columns = {
    "active_users": int,
    "better": str,
    "worse": str,
    **_floats("gain_db gain_db_low gain_db_high"),
    "distinct": bool,
}
_FILES = {
    "table": ("results.csv", POINTS),
    "required": ("required.csv", REQUIRED),
    "pairs": ("pairs.csv", PAIRS),
    "gains": ("gains.csv", GAINS),
}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The content of a results folder.

    Attributes:
        table: One row for each scheme, K and Eb/N0, as in results.csv.
        required: The Eb/N0 that each scheme needs for the target, as in required.csv.
        pairs: Paired differences in error rate, as in pairs.csv.
        gains: Differences in required Eb/N0, as in gains.csv.
    """

    folder: Path
    manifest: Manifest
    table: pd.DataFrame
    required: pd.DataFrame
    pairs: pd.DataFrame
    gains: pd.DataFrame

    @property
    def failures(self) -> list[Failure]:
        return self.manifest.failures

    @property
    def ok(self) -> bool:
        """Every point is complete."""
        return self.manifest.status == Status.COMPLETE

    @property
    def measured(self) -> pd.DataFrame:
        """The rows of `table` that have estimates."""
        return self.table[self.table.error.notna()]

    def write(self) -> None:
        for field, (name, _) in _FILES.items():
            write_file(self.folder / name, to_csv(getattr(self, field)))
        write_file(self.folder / MANIFEST, self.manifest.to_json())

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {len(self.table)} points, {self.manifest.status}>"


def load_results(folder: str | PathLike[str]) -> Results:
    """Read a results folder. It needs neither the store nor any plugin."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    tables = {field: read_csv(folder / name, columns) for field, (name, columns) in _FILES.items()}
    return Results(folder, manifest, **tables)


def has_all_files(folder: Path) -> bool:
    return all((folder / name).is_file() for name in (MANIFEST, *(n for n, _ in _FILES.values())))
