"""The schemes and the conditions of a scenario, and the setup for any pair of them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from uraBench.condition import EBN0, LINK_SIZES, USERS, Condition, Value
from uraBench.contract import Link
from uraBench.loading.plugin import LoadedCode, Plugin
from uraBench.loading.setup import Setup
from uraBench.outcome import Point
from uraBench.scenario.conditional import ConditionalOptions
from uraBench.scenario.model import Scenario
from uraBench.scenario.published import PublishedPoint
from uraBench.snapshot.files import Snapshot


@dataclass
class PlannedScheme:
    """One scheme of the comparison, with one value of each swept option.

    Attributes:
        table: The number of its `[[scheme]]`, from 0.
        swept: Those values; its decoder's are under "decoder".
    """

    table: int
    swept: dict[str, Any]
    code: LoadedCode
    given: Mapping[str, Any]
    decoder_code: LoadedCode | None = None
    decoder_given: Mapping[str, Any] = field(default_factory=dict)
    rules: Sequence[ConditionalOptions] = ()
    _plugins: dict[tuple[bool, ...], tuple[Plugin, Plugin | None]] = field(default_factory=dict)

    def plugins(self, settings: Mapping[str, Any]) -> tuple[Plugin, Plugin | None]:
        """The scheme and its decoder under these settings. Of two rules, the later one wins."""
        applying = tuple(rule.applies(settings) for rule in self.rules)
        if applying not in self._plugins:
            given, own = dict(self.given), dict(self.decoder_given)
            for rule in itertools.compress(self.rules, applying):
                given |= {key: value for key, value in rule.options.items() if key != "decoder"}
                own |= rule.options.get("decoder", {})
            decoder = None
            if code := self.decoder_code:  # It takes those of the scheme's options that it has too.
                shared = {k: v for k, v in given.items() if k in code.signature.options}
                decoder = code.configure(shared | own)
            self._plugins[applying] = self.code.configure(given), decoder
        return self._plugins[applying]


@dataclass
class ChannelSweep:
    """
    Attributes:
        axes: Column -> a value in that column -> the options that it stands for.
    """

    code: LoadedCode
    given: Mapping[str, Any]
    axes: dict[str, dict[Value, dict[str, Any]]]
    _plugins: dict[tuple[Value, ...], Plugin] = field(default_factory=dict)

    def options(self, condition: Mapping[str, Value]) -> dict[str, Any]:
        chosen = (
            values[condition[axis]] for axis, values in self.axes.items() if axis in condition
        )
        return {**self.given, **{name: value for part in chosen for name, value in part.items()}}

    def plugin(self, condition: Mapping[str, Value]) -> Plugin:
        if (key := tuple(condition[axis] for axis in self.axes)) not in self._plugins:
            self._plugins[key] = self.code.configure(self.options(condition))
        return self._plugins[key]


@dataclass
class Plan:
    """`schemes` and `bounds` are by name, in the scenario's order.

    Attributes:
        source: What messages call the scenario.
        notes: What may not be as the scenario's author meant it.
        added: The plugins that `--scheme` has entered.
    """

    source: str
    scenario: Scenario
    snapshot: Snapshot
    channel: ChannelSweep
    schemes: dict[str, PlannedScheme]
    bounds: dict[str, Plugin]
    published: list[PublishedPoint]
    notes: list[str]
    added: Sequence[str] = ()
    _setups: dict[tuple[Any, ...], Setup] = field(default_factory=dict)

    @property
    def axes(self) -> dict[str, Sequence[Value]]:
        """Column -> values. An axis that is searched has its two ends."""
        scenario = self.scenario
        axes: dict[str, Sequence[Value]] = {
            USERS: scenario.sweep.active_users or (),
            EBN0: scenario.sweep.ebn0_db or (),
            **scenario.link.swept,
            **{axis: list(values) for axis, values in self.channel.axes.items()},
        }
        return axes | ({scenario.search.over: ends} if (ends := scenario.search.ends) else {})

    def conditions(self, without: str | None = None) -> list[Condition]:
        """Every combination. K and Eb/N0 change fastest, as they need no new build."""
        axes = {axis: values for axis, values in self.axes.items() if axis != without}
        order = sorted(axes, key=lambda axis: axis in (USERS, EBN0))
        rows = itertools.product(*(axes[axis] for axis in order))
        combinations = (dict(zip(order, row, strict=True)) for row in rows)
        return [Condition({axis: values[axis] for axis in axes}) for values in combinations]

    def link(self, condition: Condition) -> Link:
        sizes = {key: condition[key] for key in LINK_SIZES if key in condition}
        return self.scenario.link.for_plugins(**sizes)

    def settings(self, condition: Condition) -> dict[str, Any]:
        """All that a rule can select by, whether it is swept or not."""
        sizes = {key: getattr(self.scenario.link, key) for key in LINK_SIZES}
        return {**self.channel.plugin(condition).options, **sizes, **condition}

    def setup(self, point: Point) -> Setup:
        """Raises InputError where no rule gives an option that has no default."""
        scenario, condition = self.scenario, point.condition
        link, channel = self.link(condition), self.channel.plugin(condition)
        scheme, decoder = self.schemes[point.scheme].plugins(self.settings(condition))
        if (key := (link, channel, scheme, decoder)) not in self._setups:
            known_users, poisson = scenario.link.known_users, scenario.sweep.activity == "poisson"
            plugins = {"channel": channel, "scheme": scheme} | (
                {"decoder": decoder} if decoder else {}
            )
            self._setups[key] = Setup(
                link, known_users, scenario.seed, poisson, plugins, scenario.counts_false_alarms
            )
        return self._setups[key]
