"""The parts of a manifest: plugins, schemes, bounds and failures."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from uraBench.condition import EBN0, USERS, Condition, Value
from uraBench.outcome import CheckResult, is_repeatable


class Info(BaseModel):
    model_config = ConfigDict(frozen=True)


class PluginInfo(Info):
    """`identity` is a digest of the options that are not at their defaults, with their files."""

    plugin: str
    options: dict[str, Any]
    fingerprint: str
    identity: str | None = None

    @property
    def code(self) -> str:
        """The same for the same factory, wherever its file lies."""
        factory = "build" if self.plugin.endswith(".py") else self.plugin.rpartition(":")[2]
        return f"{factory.casefold()} {self.fingerprint}"

    def is_like(self, other: Self) -> bool:
        if self.identity and other.identity:
            return (self.code, self.identity) == (other.code, other.identity)
        return self.code == other.code and _agree(self.options, other.options)


class FactInfo(Info):
    name: str
    value: int | float | str
    limits_users: bool = False


class Declared(Info):
    """What a scheme said of itself when it was built."""

    average_power: bool = False
    coordinated: bool = False
    facts: list[FactInfo] = []
    sources: list[str] = []
    channel_state: list[str] = []


class Variant(Info):
    """A scheme's options and facts under some of the conditions: axis -> values."""

    where: dict[str, list[Value]]
    options: dict[str, Any]
    decoder_options: dict[str, Any] = {}
    declared: Declared


class SchemeInfo(Info):
    """
    Attributes:
        series: The id of its cache entry; the first, if it has several.
        declared: None if it was never built.
        rules: Its `[[scheme.when]]` tables.
        variants: There only if its options or facts may depend on the condition.
        findings: The results of its checks.
        uses: The files and variables that it was seen to read, with their digests.
    """

    name: str
    series: str = ""
    scheme: PluginInfo
    decoder: PluginInfo | None = None
    declared: Declared | None = None
    rules: list[dict[str, Any]] = []
    variants: list[Variant] = []
    findings: list[CheckResult] = []
    uses: dict[str, str] = {}

    @property
    def declarations(self) -> list[Declared]:
        return [v.declared for v in self.variants] or ([self.declared] if self.declared else [])

    @property
    def is_genie(self) -> bool:
        """Its decoder is told some of the channel's state."""
        return any(declared.channel_state for declared in self.declarations)

    @property
    def repeats(self) -> bool:
        return is_repeatable(self.findings)

    def is_like(self, other: Self) -> bool:
        plugins = ((self.scheme, other.scheme), (self.decoder, other.decoder))
        alike = all(one is two or (one and two and one.is_like(two)) for one, two in plugins)
        return alike and self.rules == other.rules and _agree(self.uses, other.uses)


class _Located(Info):
    """`others` holds the values of the axes besides K and Eb/N0."""

    active_users: int | float
    ebn0_db: float
    others: dict[str, Value] = {}


class BoundValue(_Located):
    target: float

    @property
    def condition(self) -> Condition:
        """Without Eb/N0, which is the bound's value."""
        return Condition({USERS: self.active_users, **self.others})


class BoundInfo(Info):
    """`limits` has the most users or the fewest antennas, where a scenario asks for those."""

    name: str
    kind: Literal["achievability", "converse"]
    description: str
    values: list[BoundValue]
    limits: list[BoundValue] = []
    holds_on_average: bool = True
    source: str = ""


class Failure(_Located):
    """A point without a result.

    Attributes:
        frame: None when no single frame is to blame.
        after: The frame fails only after so many others.
        origin: In a report of several folders, its own folder and its scheme's name there.
    """

    scheme: str
    message: str
    frame: int | None = None
    traceback: str = ""
    after: int = 0
    origin: tuple[str, str] | None = None

    @property
    def condition(self) -> Condition:
        return Condition({USERS: self.active_users, EBN0: self.ebn0_db, **self.others})


def _agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return all(second.get(key, value) == value for key, value in first.items())
