"""The tables of a scenario. A plugin's options are checked later, against its factory."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    TypeAdapter,
    field_validator,
    model_validator,
)

from uraBench.condition import CASE, EBN0, LINK_SIZES, USERS
from uraBench.contract import Link
from uraBench.scenario import values
from uraBench.scenario.values import Decibels, Frames, Load, Number, Table, Text, Whole

DEFAULT_MIN_FRAMES = 10

Size = int | tuple[int, ...]
Probability = Annotated[Number, Field(gt=0, lt=1)]
_TEXT: TypeAdapter[str] = TypeAdapter(Text)


class LinkTable(Table):
    payload_bits: Annotated[Size, values.one_or_swept(values.MAX_PAYLOAD_BITS), values.AS_IT_IS]
    channel_uses: Annotated[Size, values.one_or_swept(values.MAX_CHANNEL_USES), values.AS_IT_IS]
    antennas: Annotated[Size, values.one_or_swept(values.MAX_ANTENNAS), values.AS_IT_IS] = 1
    real: bool = False
    known_users: bool = True

    @property
    def swept(self) -> dict[str, tuple[int, ...]]:
        return {key: size for key in LINK_SIZES if isinstance(size := getattr(self, key), tuple)}

    def for_plugins(self, **sizes: int) -> Link:
        """`sizes` picks a value of each size that is swept."""
        chosen = {key: sizes.get(key, getattr(self, key)) for key in LINK_SIZES}
        return Link(**chosen, real=self.real)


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
    target: Probability = 0.05
    false_alarm_target: Probability | None = None
    over: Literal["ebn0_db", "active_users", "antennas"] = "ebn0_db"
    range_db: tuple[Decibels, Decibels] | None = None
    range: tuple[Annotated[Whole, Field(ge=1)], Whole] | None = None
    tolerance_db: Number = Field(default=0.1, ge=0.001)
    width_db: Annotated[Number, Field(gt=0)] | None = None

    @field_validator("range_db", "range", mode="before")
    @classmethod
    def _two_ends(cls, ends: Any) -> Any:
        if ends is not None and len(values.as_list(ends)) != 2:
            raise ValueError("should be two numbers, [lowest, highest]")
        return ends

    @field_validator("range_db", "range")
    @classmethod
    def _ascending(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError("the first end must be below the second")
        return ends

    @property
    def ends(self) -> tuple[float, float] | None:
        """None if the answer is interpolated in a sweep instead."""
        return self.range_db or self.range


class Report(Table):
    x: Text | None = None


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


def conflicts(link: LinkTable | None, sweep: Sweep | None, search: Search | None) -> Iterator[str]:
    """Mistakes that span tables. A table that is itself invalid is passed as None."""
    if sweep and search:
        yield from _axis_conflicts(link, sweep, search)
    if sweep and sweep.activity == "fixed":
        for users in (users for users in sweep.active_users or () if users != int(users)):
            yield f"sweep.active_users: should be a whole number, not {users}"
    if link:
        yield from _size_conflicts(link, sweep, search)


def _axis_conflicts(link: LinkTable | None, sweep: Sweep, search: Search) -> Iterator[str]:
    if search.over == EBN0:
        if search.range:
            yield 'search.range: needs over = "active_users" or "antennas"; Eb/N0 has range_db'
        elif sweep.ebn0_db and search.range_db:
            yield "sweep.ebn0_db: search.range_db takes its place; give only one of them"
        elif not (sweep.ebn0_db or search.range_db):
            yield "sweep.ebn0_db: is missing; give it, or search.range_db to search instead"
    else:
        for key in ("range_db", "width_db"):
            if getattr(search, key):
                yield f"search.{key}: is for a search over Eb/N0, not over {search.over}"
        if not sweep.ebn0_db:
            yield f"sweep.ebn0_db: is missing; a search over {search.over} needs it"
        swept = sweep.active_users if search.over == USERS else link and link.swept.get("antennas")
        where = "sweep.active_users" if search.over == USERS else "link.antennas"
        if search.range and len(swept or ()) > 1:
            yield f"{where}: search.range takes its place; give only one of them"
        elif not (search.range or search.range_db) and link and len(swept or ()) < 2:
            yield f"search.range: is missing; give it, or sweep {where}"
    if not (sweep.active_users or search.over == USERS):
        yield "sweep.active_users: is missing"


def _size_conflicts(link: LinkTable, sweep: Sweep | None, search: Search | None) -> Iterator[str]:
    most = {key: max(values.as_list(getattr(link, key))) for key in LINK_SIZES}
    most[USERS] = max((sweep and sweep.active_users) or [1])
    if search and search.range and search.over in most:
        most[search.over] = search.range[1]
        limit = values.MAX_USERS if search.over == USERS else values.MAX_ANTENNAS
        if search.range[1] > limit:
            yield f"search.range: {search.over} should be at most {limit:,}"
            return
    for pair in (("channel_uses", "antennas"), ("channel_uses", USERS), ("payload_bits", USERS)):
        if (entries := most[pair[0]] * most[pair[1]]) > values.MAX_ARRAY_ENTRIES:
            limit = values.MAX_ARRAY_ENTRIES
            yield f"link: {' × '.join(pair)} is {entries:,.0f}; the limit is {limit:,}"


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, uses in Counter(names).items() if uses > 1]
