"""The tables of a scenario. A plugin's options are checked later, against its factory."""

from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    TypeAdapter,
    field_validator,
    model_validator,
)

from uraBench.condition import CASE, LINK_SIZES
from uraBench.contract import Link
from uraBench.errors import InputError
from uraBench.scenario import values
from uraBench.scenario.values import Decibels, Frames, Load, Number, Table, Text, Whole
from uraBench.wording import suggestion

DEFAULT_MIN_FRAMES = 10

Size = int | tuple[int, ...]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Limits = Annotated[
    tuple[Number, Number], BeforeValidator(values.two_ends), AfterValidator(values.rising)
]
Legend = Literal[
    "below", "best", "upper left", "upper center", "upper right", "center left", "center",
    "center right", "lower left", "lower center", "lower right"
]  # fmt: skip
_TEXT: TypeAdapter[str] = TypeAdapter(Text)


class LinkTable(Table):
    payload_bits: Annotated[Size, values.one_or_swept(values.MAX_PAYLOAD_BITS), values.AS_IT_IS]
    channel_uses: Annotated[Size, values.one_or_swept(values.MAX_CHANNEL_USES), values.AS_IT_IS]
    antennas: Annotated[Size, values.one_or_swept(values.MAX_ANTENNAS), values.AS_IT_IS] = 1
    real: bool = False
    known_users: bool = True
    subcarriers: Annotated[Whole, Field(ge=1, le=values.MAX_CHANNEL_USES)] | None = None

    @model_validator(mode="after")
    def _grid_fits(self) -> Self:
        for uses in values.as_list(self.channel_uses):
            Link(1, uses, subcarriers=self.subcarriers)
        return self

    @property
    def swept(self) -> dict[str, tuple[int, ...]]:
        return {key: size for key in LINK_SIZES if isinstance(size := getattr(self, key), tuple)}

    def for_plugins(self, **sizes: int) -> Link:
        """`sizes` picks a value of each size that is swept."""
        chosen = {key: sizes.get(key, getattr(self, key)) for key in LINK_SIZES}
        return Link(**chosen, real=self.real, subcarriers=self.subcarriers)


class PluginTable(Table):
    """`plugin`, then its options. From Python, `plugin` may be the factory itself."""

    model_config = ConfigDict(extra="allow")

    plugin: Annotated[
        str | Callable[..., Any],
        PlainValidator(lambda value: value if callable(value) else _TEXT.validate_python(value)),
        values.AS_IT_IS,
    ]

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, table: Any) -> Any:
        return {"plugin": table} if isinstance(table, str) or callable(table) else table


class ChannelTable(PluginTable):
    @property
    def cases(self) -> list[Any]:
        """The `[[channel.case]]` tables, unless the plugin has an option of that name."""
        return list(values.as_list(self.options.get(CASE, [])))


class NamedTable(PluginTable):
    name: Text | None = None

    @property
    def label(self) -> str:
        return self.name or getattr(self.plugin, "__name__", str(self.plugin))


class SchemeTable(NamedTable):
    decoder: PluginTable | None = None


class PublishedTable(Table):
    file: Text
    schemes: Annotated[tuple[Text, ...], BeforeValidator(values.as_list)] = ()
    encoding: Text | None = None


class Sweep(Table):
    active_users: Annotated[tuple[Load, ...], values.SWEPT, values.ASCENDING] | None = None
    ebn0_db: Annotated[tuple[Decibels, ...], values.SWEPT, values.ASCENDING] | None = None
    activity: Literal["fixed", "poisson"] = "fixed"


class Stop(Table):
    frames: Frames | None = None
    min_frames: Frames | None = None
    max_frames: Frames | None = None
    relative_width: Annotated[Number, Field(gt=0)] | None = None
    errors: Frames | None = None
    frame_timeout: Annotated[Number, Field(gt=0, le=1e7)] | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.frames and (
            self.min_frames or self.max_frames or self.relative_width or self.errors
        ):
            raise ValueError(
                "give either frames, or max_frames with min_frames, relative_width or errors"
            )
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
    target: Probability = 0.05
    false_alarm_target: Probability | None = None
    over: Literal["ebn0_db", "active_users", "antennas"] = "ebn0_db"
    range_db: tuple[Decibels, Decibels] | None = None
    range: tuple[Annotated[Whole, Field(ge=1)], Whole] | None = None
    tolerance_db: Number = Field(default=0.1, ge=0.001)
    width_db: Annotated[Number, Field(gt=0)] | None = None

    _two_ends = field_validator("range_db", "range", mode="before")(values.two_ends)
    _rising = field_validator("range_db", "range")(values.rising)

    @property
    def ends(self) -> tuple[float, float] | None:
        """None if the answer is interpolated in a sweep instead."""
        return self.range_db or self.range

    @property
    def searched(self) -> str | None:
        """The axis that a search takes the place of."""
        return self.over if self.ends else None


class Report(Table):
    x: Text | None = None
    curves: Annotated[tuple[Text, ...], BeforeValidator(values.as_list)] | None = None
    labels: dict[str, Text] = Field(default_factory=dict)
    xlim: Limits | None = None
    ylim: Limits | None = None
    legend: Legend = "below"

    def require_known(self, names: Iterable[str], axes: Collection[str]) -> None:
        """Raises InputError for a curve that is not among `names`, or an x that is not swept."""
        if self.x and self.x not in axes:
            raise InputError(f'report.x: "{self.x}" is not swept; {suggestion(self.x, axes)}')
        names = list(dict.fromkeys(names))
        choices = ", ".join(f'"{name}"' for name in names)
        keys = {"curves": self.curves or (), "labels": self.labels}
        if unknown := [(key, name) for key in keys for name in keys[key] if name not in names]:
            raise InputError(
                *(f'report.{k}: no curve "{n}"; choose from {choices}' for k, n in unknown)
            )


class Scenario(Table):
    """A validated scenario. `uraBench.load_scenario` makes one from a file or a mapping."""

    title: Text = "uraBench comparison"
    seed: Whole = 0
    count_false_alarms: bool = False
    intervals: Literal["sampling", "worst-case"] = "sampling"
    link: LinkTable
    channel: ChannelTable
    sweep: Sweep
    stop: Stop = Stop(frames=100)
    search: Search = Search()
    report: Report = Report()
    scheme: Annotated[tuple[SchemeTable, ...], BeforeValidator(values.as_list)]
    bound: Annotated[tuple[NamedTable, ...], BeforeValidator(values.as_list)] = ()
    published: Annotated[tuple[PublishedTable, ...], BeforeValidator(values.as_list)] = ()

    _file: Path | None = PrivateAttr(default=None)
    _overrides: tuple[str, ...] = PrivateAttr(default=())

    @model_validator(mode="before")
    @classmethod
    def _random_users_are_unknown(cls, document: Any) -> Any:
        match document:
            case {"sweep": {"activity": "poisson"}, "link": dict(link)}:
                return {**document, "link": {"known_users": False} | link}
        return document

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

    def without_report(self) -> "Scenario":
        """Only what decides the frames, so that it needs no bound and no published file."""
        return self.model_copy(update={"bound": (), "published": (), "report": Report()})

    def as_document(self) -> dict[str, Any]:
        """Unlike `model_dump`, this leaves objects among the options as they are."""
        return _as_document(self)

    @property
    def file(self) -> Path | None:
        return self._file

    @property
    def overrides(self) -> tuple[str, ...]:
        return self._overrides

    @property
    def counts_false_alarms(self) -> bool:
        """In the measure, or against a target of their own."""
        return list(self.goal) != ["pupe"]

    @property
    def measure(self) -> Literal["pupe", "pupe+false_alarms"]:
        """What targets, stopping and rankings go by."""
        is_counted = self.count_false_alarms or not self.link.known_users
        has_own_target = self.search.false_alarm_target is not None
        return "pupe+false_alarms" if is_counted and not has_own_target else "pupe"

    @property
    def goal(self) -> dict[Any, float]:
        """Measure -> the most that it may be."""
        own_target = self.search.false_alarm_target
        return {self.measure: self.search.target} | (
            {"false_alarms": own_target} if own_target else {}
        )


def _as_document(value: Any) -> Any:
    if isinstance(value, Table):
        return {
            key: _as_document(item)
            for key, item in value
            if item is not None or _is_option(value, key)
        }
    is_tables = isinstance(value, tuple) and all(isinstance(item, Table) for item in value)
    return [_as_document(item) for item in value] if is_tables and value else value


def _is_option(table: Table, key: str) -> bool:
    return key in (table.model_extra or {})
