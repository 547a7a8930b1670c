"""Calling factories, each in a namespace of its own, and checking what they return."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uraBench.contract import Channel, Fact, Link, Scheme
from uraBench.errors import ContractError, NotServedError, is_refusal
from uraBench.freezing.freezer import Freezer
from uraBench.freezing.namespace import Namespace, switch_to
from uraBench.loading.fingerprint import digest
from uraBench.loading.objects import unpack
from uraBench.loading.options import signature_of
from uraBench.loading.plugin import Plugin
from uraBench.loading.setup import Setup
from uraBench.seeding import seed_global_generators


@dataclass(frozen=True)
class _InNamespace:
    """An encoder, channel or decoder whose methods find the modules that they were built with."""

    part: Any
    space: Namespace

    def __getattr__(self, name: str) -> Any:
        switch_to(self.space)
        return getattr(self.part, name)


class Builder:
    """A namespace stays current after a call. Use `uraBench.freezing.namespace.restored`."""

    def __init__(
        self,
        freezer: Freezer,
        caches: Path | None = None,
        watch: Callable[[Namespace, Setup, str], None] | None = None,
    ) -> None:
        """`watch` is shown each new namespace, with its setup and role."""
        self._freezer, self._caches, self._watch = freezer, caches, watch

    def channel(self, setup: Setup) -> Channel:
        channel, space = self._call(setup, "channel")
        if not hasattr(channel, "transmit"):
            raise ContractError(f"the channel factory returned {_kind(channel)}, with no transmit")
        return self._kept_in(space, setup.channel, channel)

    def scheme(self, setup: Setup) -> Scheme:
        scheme = self._scheme(setup)
        if setup.decoder is None:
            return scheme
        # Not the encoder that transmits, so that it cannot tell the decoder what was sent.
        built, space = self._call(setup, "decoder", lambda: self._scheme(setup).encoder)
        decoder = built.decoder if isinstance(built, Scheme) else built
        checked_scheme(replace(scheme, decoder=decoder))
        return replace(scheme, decoder=self._kept_in(space, setup.decoder, decoder))

    def plain(self, plugin: Plugin, link: Link) -> tuple[Any, Namespace]:
        """What a factory returns, such as a bound."""
        return self._build(plugin, link, Namespace(self._freezer, plugin.address.territory))

    def _scheme(self, setup: Setup) -> Scheme:
        scheme, space = self._call(setup, "scheme")
        checked_scheme(scheme)
        encoder, decoder = (
            self._kept_in(space, setup.scheme, part) for part in (scheme.encoder, scheme.decoder)
        )
        return replace(scheme, encoder=encoder, decoder=decoder)

    def _call(
        self, setup: Setup, role: str, encoder: Callable[[], Any] | None = None
    ) -> tuple[Any, Namespace]:
        plugin = setup.plugins[role]
        # Kernels may have compiled the options and the link into themselves, through globals.
        cache = self._caches and self._caches / digest([setup.name, role])
        space = Namespace(self._freezer, plugin.address.territory, cache)
        if self._watch and not plugin.address.is_shipped:
            self._watch(space, setup, role)
        return self._build(plugin, setup.link, space, encoder)

    @staticmethod
    def _build(
        plugin: Plugin, link: Link, space: Namespace, encoder: Callable[[], Any] | None = None
    ) -> tuple[Any, Namespace]:
        switch_to(space)
        seed_global_generators("import")
        factory = plugin.address.load(space)
        signature = signature_of(factory, plugin.as_decoder)
        options = signature.convert(unpack(plugin.given), Path(plugin.folder))
        if encoder and signature.takes_encoder:
            options["encoder"] = _borrowed(encoder())
            switch_to(space)
        seed_global_generators("factory")
        try:
            return factory(link, **options), space
        except ValueError as error:
            if not is_refusal(error):
                raise
            what = "channel" if plugin.address.kind == "channel" else "plugin"
            raise NotServedError(f"the {what} {plugin.reference} refuses: {error}") from None

    @staticmethod
    def _kept_in(space: Namespace, plugin: Plugin, part: Any) -> Any:
        """Shipped code is the same for every build, and so needs no switch."""
        return part if plugin.address.is_shipped else _InNamespace(part, space)


def _borrowed(encoder: Any) -> Any:
    """The spare encoder itself, as a decoder may look into it, but with its own modules."""
    if not isinstance(encoder, _InNamespace):
        return encoder
    part, home, encode = encoder.part, encoder.space, encoder.part.encode

    def encode_at_home(messages: Any) -> Any:
        with home.entered():
            return encode(messages)

    with suppress(AttributeError, TypeError):  # It has slots.
        object.__setattr__(part, "encode", encode_at_home)
    return part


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
    return scheme


def _kind(value: Any) -> str:
    return "None" if value is None else f"a {type(value).__name__}"
