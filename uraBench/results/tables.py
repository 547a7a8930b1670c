"""The tables of a run, and their files."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from uraBench.condition import EBN0, USERS, Condition
from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.outcome import Place
from uraBench.results.columns import WORST_CASE
from uraBench.results.csvfile import make_table, read_csv, to_csv
from uraBench.results.framefile import Frames, frame_rows, frames_of
from uraBench.results.ledger import TABLES, Ledger
from uraBench.results.manifest import Manifest, read_manifest
from uraBench.results.records import Failure
from uraBench.storage.folder import MANIFEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DATA_FRAMES = ("table", "required", "pairs", "gains")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The content of a results folder.

    Attributes:
        table: One row for each scheme and condition, as in results.csv.
        required: What each scheme needs for the target, as in required.csv.
        pairs: Paired differences in error rate, as in pairs.csv.
        gains: Differences in what schemes need, as in gains.csv.
        frames: The counts of each point's frames, as in frames.csv.
    """

    folder: Path
    manifest: Manifest
    table: pd.DataFrame
    required: pd.DataFrame
    pairs: pd.DataFrame
    gains: pd.DataFrame
    frames: Mapping[Place, Frames] = field(default_factory=dict)

    @property
    def failures(self) -> list[Failure]:
        return self.manifest.failures

    @property
    def ok(self) -> bool:
        """No point has failed, and none is unfinished."""
        return self.manifest.status == Status.COMPLETE

    @property
    def measured(self) -> pd.DataFrame:
        """The rows of `table` that have estimates."""
        return self.table[self.table.error.notna()]

    def rows(self, table: pd.DataFrame) -> list[Any]:
        """Of one of the tables, with its columns as attributes, and with `condition`."""
        return _rows(table, self.manifest)

    def plot(
        self, x: str | None = None, y: str | None = None, ax: "Axes | None" = None, **where: Any
    ) -> "Axes":
        """Draw a curve for each scheme, on `ax` or on a new figure.

        Args:
            x: A swept key. By default the one that the report uses.
            y: A column of `table`, such as "pupe", "decode_seconds" or a record; or "required".
                By default "required" after a search, and otherwise "error".
            where: Values of other keys to keep, such as `active_users=25`.
        """
        from uraBench.report.notebook import plot

        return plot(self, x, y, ax, where)

    def csv_files(self) -> dict[str, bytes]:
        files = {TABLES[name]: to_csv(getattr(self, name)) for name in _DATA_FRAMES}
        frames = make_table(frame_rows(self.frames), self.manifest.columns["frames"])
        return files | {TABLES["frames"]: to_csv(frames)}

    def write(self) -> None:
        """The tables and the manifest. Pages and figures stay as they are."""
        ledger = Ledger(self.folder)
        ledger.commit(json.loads(self.manifest.to_json()), self.csv_files(), keep=ledger.files)

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {len(self.table)} points, {self.manifest.status}>"

    def _repr_html_(self) -> str:
        from uraBench.report.notebook import as_html

        return as_html(self)


def load_results(folder: str | PathLike[str]) -> Results:
    """Read a results folder. It needs neither the store nor any plugin."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    tables = {name: _read_table(folder, manifest, name) for name in _DATA_FRAMES}
    if manifest.format == 1:
        _add_times(tables["required"], tables["table"])
    if not (path := folder / TABLES["frames"]).is_file() or manifest.format == 1:
        return Results(folder, manifest, **tables)
    rows = _rows(read_csv(path, manifest.columns["frames"]), manifest)
    try:
        return Results(folder, manifest, **tables, frames=frames_of(rows))
    except (ValueError, OverflowError):
        raise InputError(f"{path} is damaged; `urabench run` writes it anew once moved") from None


def has_all_files(folder: Path) -> bool:
    return all((folder / name).is_file() for name in (MANIFEST, *TABLES.values()))


def _read_table(folder: Path, manifest: Manifest, name: str) -> pd.DataFrame:
    columns = manifest.columns[name]
    if manifest.format > 1:
        return read_csv(folder / TABLES[name], columns)
    # All limits of format 1 were worst-case ones.
    added = [c for c in columns if WORST_CASE in c or (name, c) == ("required", "decode_seconds")]
    table = read_csv(folder / TABLES[name], {c: t for c, t in columns.items() if c not in added})
    copies = {c: table.get(c.replace(WORST_CASE, ""), math.nan) for c in added}
    return table.assign(**copies)[list(columns)]


def _add_times(required: pd.DataFrame, table: pd.DataFrame) -> None:
    curves = table[table.frames > 0].groupby(["scheme", USERS])
    for index, row in required[required[EBN0].notna()].iterrows():
        curve = curves.get_group((row.scheme, row[USERS]))
        required.loc[index, "decode_seconds"] = np.interp(
            row[EBN0], curve[EBN0], curve.decode_seconds
        )


def _rows(table: pd.DataFrame, manifest: Manifest) -> list[Any]:
    names, over = list(table.columns), manifest.scenario.search.over
    is_per_point = "frames" in names or "first_frame" in names
    axes = [axis for axis in manifest.axes if is_per_point or axis != over]
    records = (dict(zip(names, row, strict=True)) for row in table.itertuples(False, None))
    return [
        SimpleNamespace(**row, condition=Condition({axis: row[axis] for axis in axes}))
        for row in records
    ]
