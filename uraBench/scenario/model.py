"""The tables of a scenario. A plugin's options are checked later, against its factory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from uraBench.contract import Link
from uraBench.scenario import values
from uraBench.scenario.values import Decibels, Frames, Number, Table, Text, Users, Whole

DEFAULT_MIN_FRAMES = 10


class LinkTable(Table):
    payload_bits: Whole = Field(ge=1, le=values.MAX_PAYLOAD_BITS)
    channel_uses: Whole = Field(ge=1, le=values.MAX_CHANNEL_USES)
    antennas: Whole = Field(default=1, ge=1, le=values.MAX_ANTENNAS)
    real: bool = False
    known_users: bool = True

    def for_plugins(self) -> Link:
        return Link(self.payload_bits, self.channel_uses, self.antennas, self.real)


class PluginTable(Table):
    """`plugin`, then its options."""

    model_config = ConfigDict(extra="allow")

    plugin: Text

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, table: Any) -> Any:
        return {"plugin": table} if isinstance(table, str) else table


class NamedTable(PluginTable):
    name: Text | None = None

    @property
    def label(self) -> str:
        return self.name or self.plugin


class SchemeTable(NamedTable):
    decoder: PluginTable | None = None


class PublishedTable(Table):
    file: Text
    schemes: Annotated[tuple[Text, ...], BeforeValidator(values.as_list)] = ()
    encoding: Text | None = None


class Sweep(Table):
    active_users: Annotated[tuple[Users, ...], values.SWEPT, values.ASCENDING]
    ebn0_db: Annotated[tuple[Decibels, ...], values.SWEPT, values.ASCENDING] | None = None


class Stop(Table):
    frames: Frames | None = None
    min_frames: Frames | None = None
    max_frames: Frames | None = None
    relative_width: Annotated[Number, Field(gt=0)] | None = None
    frame_timeout: Annotated[Number, Field(gt=0, le=1e7)] | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.frames and (self.min_frames or self.max_frames or self.relative_width):
            raise ValueError("give either frames, or min_frames, max_frames and relative_width")
        if not (self.frames or self.max_frames):
            raise ValueError("give frames for a fixed count, or max_frames for an adaptive one")
        if self.fewest > self.most:
            raise ValueError("min_frames is above max_frames")
        return self

    @property
    def most(self) -> int:
        return self.frames or self.max_frames or 0

    @property
    def fewest(self) -> int:
        """Frames before the first decision of an adaptive rule or a search."""
        return self.min_frames or min(DEFAULT_MIN_FRAMES, self.most)


class Search(Table):
    target: Number = Field(default=0.05, gt=0, lt=1)
    range_db: tuple[Decibels, Decibels] | None = None
    tolerance_db: Number = Field(default=0.1, ge=0.001)

    @field_validator("range_db", mode="before")
    @classmethod
    def _two_ends(cls, ends: Any) -> Any:
        if ends is not None and len(values.as_list(ends)) != 2:
            raise ValueError("should be two numbers, [lowest, highest]")
        return ends

    @field_validator("range_db")
    @classmethod
    def _ascending(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError("the first end must be below the second")
        return ends


class Scenario(Table):
    """A validated scenario. `uraBench.load_scenario` makes one from a file or a mapping."""

    title: Text = "uraBench comparison"
    seed: Whole = 0
    count_false_alarms: bool = False
    link: LinkTable
    channel: PluginTable
    sweep: Sweep
    stop: Stop = Stop(frames=100)
    search: Search = Search()
    scheme: Annotated[tuple[SchemeTable, ...], BeforeValidator(values.as_list)]
    bound: Annotated[tuple[NamedTable, ...], BeforeValidator(values.as_list)] = ()
    published: Annotated[tuple[PublishedTable, ...], BeforeValidator(values.as_list)] = ()

    _file: Path | None = PrivateAttr(default=None)
    _overrides: tuple[str, ...] = PrivateAttr(default=())

    @field_validator("scheme")
    @classmethod
    def _some_schemes(cls, tables: tuple[SchemeTable, ...]) -> tuple[SchemeTable, ...]:
        if not 1 <= len(tables) <= values.MAX_SCHEMES:
            raise ValueError(f"give between 1 and {values.MAX_SCHEMES} [[scheme]] tables")
        return tables

    def located(self, file: Path | None, overrides: Iterable[str] = ()) -> Self:
        """A copy that remembers where it came from."""
        copy = self.model_copy()
        copy._file, copy._overrides = file and file.absolute(), tuple(overrides)
        return copy

    @property
    def file(self) -> Path | None:
        return self._file

    @property
    def overrides(self) -> tuple[str, ...]:
        return self._overrides

    @property
    def measure(self) -> Literal["pupe", "pupe+false_alarms"]:
        """What targets, stopping and rankings go by."""
        with_false_alarms = self.count_false_alarms or not self.link.known_users
        return "pupe+false_alarms" if with_false_alarms else "pupe"


def conflicts(link: LinkTable | None, sweep: Sweep | None, search: Search | None) -> Iterator[str]:
    """Mistakes that span tables. A table that is itself invalid is passed as None."""
    if sweep and search:
        if sweep.ebn0_db and search.range_db:
            yield "sweep.ebn0_db: search.range_db takes its place; give only one of them"
        if not (sweep.ebn0_db or search.range_db):
            yield "sweep.ebn0_db: is missing; give it, or search.range_db to search instead"
    if link:
        users = max(sweep.active_users) if sweep else 1
        for name, entries in {
            "channel_uses × antennas": link.channel_uses * link.antennas,
            "channel_uses × active_users": link.channel_uses * users,
            "payload_bits × active_users": link.payload_bits * users,
        }.items():
            if entries > values.MAX_ARRAY_ENTRIES:
                yield f"link: {name} is {entries:,}; the limit is {values.MAX_ARRAY_ENTRIES:,}"


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, uses in Counter(names).items() if uses > 1]
