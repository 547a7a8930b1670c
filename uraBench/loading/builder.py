"""Calling factories, and checking what they return."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uraBench.contract import Channel, Fact, Link, Scheme
from uraBench.errors import ContractError, NotServedError, is_refusal
from uraBench.loading.objects import unpack
from uraBench.loading.options import signature_of
from uraBench.loading.plugin import Plugin
from uraBench.loading.setup import Setup
from uraBench.seeding import seed_global_generators
from uraBench.snapshot.files import Snapshot
from uraBench.snapshot.imports import ImportScope, activate


@dataclass(frozen=True)
class Scoped:
    """An encoder, channel, decoder or bound whose methods find the modules of their own plugin."""

    part: Any
    scope: ImportScope

    def __getattr__(self, name: str) -> Any:
        activate(self.scope)
        return getattr(self.part, name)


class Builder:
    """A plugin's scope stays active after a call. `activate(None)` ends it."""

    def __init__(self, snapshot: Snapshot, prepare: Callable[[Plugin], None] | None = None) -> None:
        """`prepare` is called before each plugin is imported."""
        self._snapshot, self._prepare = snapshot, prepare

    def channel(self, setup: Setup) -> Channel:
        channel = self.call(setup.plugins["channel"], setup.link)
        if not hasattr(channel, "transmit"):
            raise ContractError(
                f"the channel factory returned {_kind(channel.part)}, with no transmit"
            )
        return _in_scope(channel.part, channel, setup.plugins["channel"])

    def scheme(self, setup: Setup) -> Scheme:
        built = self.call(plugin := setup.plugins["scheme"], setup.link)
        scheme = checked_scheme(built.part)
        encoder, decoder = (_in_scope(p, built, plugin) for p in (scheme.encoder, scheme.decoder))
        if own := setup.plugins.get("decoder"):
            built = self.call(
                own, setup.link, lambda: _spare_encoder(self.call(plugin, setup.link))
            )
            told = built.part if isinstance(built.part, Scheme) else scheme
            scheme = replace(scheme, channel_state=told.channel_state)
            decoder = built.part.decoder if isinstance(built.part, Scheme) else built.part
            decoder = _in_scope(
                checked_scheme(replace(scheme, decoder=decoder)).decoder, built, own
            )
        return replace(scheme, encoder=encoder, decoder=decoder)

    def call(self, plugin: Plugin, link: Link, encoder: Callable[[], Any] | None = None) -> Scoped:
        """What the factory returns. `encoder` makes the one that a decoder's factory may take."""
        activate(scope := ImportScope(self._snapshot, plugin.root))
        if self._prepare:
            self._prepare(plugin)
        seed_global_generators("import")
        factory = plugin.address.load(scope)
        signature = signature_of(factory, as_decoder=encoder is not None)
        options = signature.convert(unpack(plugin.given), Path(plugin.folder))
        if encoder and signature.takes_encoder:
            options["encoder"] = encoder()
            activate(scope)
        seed_global_generators("factory")
        try:
            return Scoped(factory(link, **options), scope)
        except ValueError as error:
            if not is_refusal(error):
                raise
            what = "channel" if plugin.address.kind == "channel" else "plugin"
            raise NotServedError(f"the {what} {plugin.reference} refuses: {error}") from None


def _in_scope(part: Any, built: Scoped, plugin: Plugin) -> Any:
    return part if plugin.is_released else Scoped(part, built.scope)


def _spare_encoder(built: Scoped) -> Any:
    """It never sees what is sent. It is not wrapped, as a decoder may look into it."""
    encoder = checked_scheme(built.part).encoder
    encode = encoder.encode

    def encode_in_scope(messages: Any) -> Any:
        with built.scope.entered():
            return encode(messages)

    with suppress(AttributeError, TypeError):  # It has slots.
        object.__setattr__(encoder, "encode", encode_in_scope)
    return encoder


def checked_scheme(scheme: Any) -> Scheme:
    if not isinstance(scheme, Scheme):
        raise ContractError(
            f"the factory returned {_kind(scheme)}; return Scheme(encoder=..., decoder=...)"
        )
    for part, method in (("encoder", "encode"), ("decoder", "decode")):
        if not callable(getattr(getattr(scheme, part), method, None)):
            raise ContractError(f"the {part} has no method {method}")
    if not all(isinstance(fact, Fact) for fact in scheme.facts):
        raise ContractError("a scheme's facts must be a list of Fact(name, value)")
    names = (
        [scheme.channel_state] if isinstance(scheme.channel_state, str) else scheme.channel_state
    )
    if not (isinstance(names, Collection) and all(isinstance(name, str) for name in names)):
        raise ContractError('a scheme\'s channel_state must be a list of names, such as ["gains"]')
    return replace(scheme, channel_state=tuple(names))


def _kind(value: Any) -> str:
    return "None" if value is None else f"a {type(value).__name__}"
