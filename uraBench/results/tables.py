"""The tables of a run, and their files."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.outcome import Point
from uraBench.results.columns import gain_column
from uraBench.results.csvfile import make_table, parse_rows, read_rows, to_csv
from uraBench.results.framefile import Frames, frame_rows, frames_of
from uraBench.results.info import Failure
from uraBench.results.manifest import Manifest, read_manifest
from uraBench.results.output_files import TABLES, OutputFiles
from uraBench.results.rows import PairRow, SchemeRow, cells_of, interval_in
from uraBench.store import legacy
from uraBench.store.folder import MANIFEST

_DATA_FRAMES = ("table", "required", "pairs", "gains")


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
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
    frames: Mapping[Point, Frames] = field(default_factory=dict)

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

    def with_genies_marked(self) -> "Tables":
        """With each scheme under its label, for all that is shown to a reader."""
        manifest, label = self.manifest, self.manifest.label
        if not manifest.genies:
            return self
        schemes = [s.model_copy(update={"name": label(s.name)}) for s in manifest.schemes]
        failures = [
            f.model_copy(
                update={
                    "scheme": label(f.scheme),
                    "origin": f.origin or (manifest.folder, f.scheme),
                }
            )
            for f in manifest.failures
        ]
        return replace(
            self,
            manifest=manifest.model_copy(update={"schemes": schemes, "failures": failures}),
            table=self.table.assign(scheme=self.table.scheme.map(label)),
            required=self.required.assign(scheme=self.required.scheme.map(label)),
            frames={Point(label(name), at): each for (name, at), each in self.frames.items()},
        )

    def point_rows(self) -> list[SchemeRow]:
        return _scheme_rows(self.table, list(self.manifest.axes), "error")

    def required_rows(self) -> list[SchemeRow]:
        return _scheme_rows(
            self.required, self.manifest.curve_keys, self.manifest.scenario.search.over
        )

    def pair_rows(self) -> list[PairRow]:
        return _pair_rows(self.pairs, list(self.manifest.axes), "difference")

    def gain_rows(self) -> list[PairRow]:
        return _pair_rows(
            self.gains, self.manifest.curve_keys, gain_column(self.manifest.scenario.search.over)
        )

    def rows(self, table: pd.DataFrame) -> list[Any]:
        """Of a selection from a table, with its columns as attributes, and with `condition`."""
        axes = list(self.manifest.axes) if "frames" in table else self.manifest.curve_keys
        return [SimpleNamespace(**cells, condition=at) for at, cells in cells_of(table, axes)]

    def csv_files(self) -> dict[str, bytes]:
        files = {TABLES[name]: to_csv(getattr(self, name)) for name in _DATA_FRAMES}
        frames = make_table(frame_rows(self.frames), self.manifest.columns["frames"])
        return files | {TABLES["frames"]: to_csv(frames)}

    def write(self) -> None:
        """The tables and the manifest. Pages and figures stay as they are."""
        output = OutputFiles(self.folder)
        output.commit(json.loads(self.manifest.to_json()), self.csv_files(), keep=output.files)


def read_tables(folder: str | PathLike[str], only_points: bool = False) -> Tables:
    """With `only_points`, results.csv and frames.csv suffice, and the other tables are empty."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    texts = {
        name: {} if only_points and name != "table" else read_rows(folder / TABLES[name])
        for name in _DATA_FRAMES
    }
    with suppress(KeyError, ValueError):  # Parsing will say what is wrong.
        legacy.upgrade_tables(
            {n: list(t.values()) for n, t in texts.items()}, manifest.format, manifest.machine
        )
    tables = {n: parse_rows(folder / TABLES[n], texts[n], manifest.columns[n]) for n in texts}
    if not (path := folder / TABLES["frames"]).is_file():
        return Tables(folder, manifest, **tables)
    rows = cells_of(
        parse_rows(path, read_rows(path), manifest.columns["frames"]), list(manifest.axes)
    )
    try:
        return Tables(folder, manifest, **tables, frames=frames_of(rows))
    except (ValueError, OverflowError):
        raise InputError(f"{path} is damaged; `urabench run` writes it anew once moved") from None


def has_all_files(folder: Path) -> bool:
    return all((folder / name).is_file() for name in (MANIFEST, *TABLES.values()))


def _scheme_rows(table: pd.DataFrame, axes: list[str], estimate: str) -> list[SchemeRow]:
    return [
        SchemeRow(
            c["scheme"],
            at,
            c["status"],
            interval_in(c, estimate),
            c["decode_seconds"],
            c["machine"],
            c,
        )
        for at, c in cells_of(table, axes)
    ]


def _pair_rows(table: pd.DataFrame, axes: list[str], lead: str) -> list[PairRow]:
    return [
        PairRow(at, c["better"], c["worse"], interval_in(c, lead), c["distinct"])
        for at, c in cells_of(table, axes)
    ]
