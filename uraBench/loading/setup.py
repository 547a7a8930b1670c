"""One scheme on one link and channel: the unit that workers build and the store files under."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from uraBench.contract import Channel, Fact, Link, Scheme
from uraBench.errors import ContractError, InputError
from uraBench.hooks import Factory
from uraBench.loading.address import Address
from uraBench.loading.fingerprint import digest
from uraBench.loading.plugin import Plugin

# Raise this when `Frame` draws or scores differently. Stored rows then stay, but are not reused.
FRAME_VERSION = 1


@dataclass(frozen=True)
class Setup:
    link: Link
    known_users: bool
    seed: int
    channel: Plugin
    scheme: Plugin
    decoder: Plugin | None = None

    @cached_property
    def definition(self) -> dict[str, Any]:
        """All that a frame's outcome depends on, besides K, Eb/N0 and its index."""
        return {
            "frame_version": FRAME_VERSION,
            "link": vars(self.link),
            "known_users": self.known_users,
            "seed": self.seed,
            "channel": self.channel.identity,
            "scheme": self.scheme.identity,
            "decoder": self.decoder.identity if self.decoder else None,
        }

    @cached_property
    def key(self) -> str:
        return digest(self.definition)


class Builder:
    """Calls factories, and checks what they return.

    A factory's ValueError is its way of refusing a link, and becomes an InputError.
    """

    def __init__(self, scratch: Path | None = None) -> None:
        self._scratch = scratch
        self._addresses: dict[str, Address] = {}

    def channel(self, setup: Setup) -> Channel:
        channel = self._call(setup.channel, setup.link)
        if not hasattr(channel, "transmit"):
            raise ContractError(f"the channel factory returned {_kind(channel)}, with no transmit")
        return channel

    def scheme(self, setup: Setup) -> Scheme:
        scheme = checked_scheme(self._call(setup.scheme, setup.link))
        if setup.decoder is None:
            return scheme

        def spare_encoder() -> Any:
            # Not the one that transmits, so that it cannot tell the decoder what was sent.
            return self._call(setup.scheme, setup.link).encoder

        built = self._call(setup.decoder, setup.link, spare_encoder)
        decoder = built.decoder if isinstance(built, Scheme) else built
        return checked_scheme(replace(scheme, decoder=decoder))

    def activate(self, setup: Setup) -> None:
        """Point imports that the scheme makes inside its methods at its own folder."""
        for plugin in filter(None, (setup.decoder, setup.scheme)):
            self._addresses[digest(plugin.identity)].activate()

    def _call(self, plugin: Plugin, link: Link, encoder: Factory | None = None) -> Any:
        factory, code = plugin.load(self._scratch)
        self._addresses[digest(plugin.identity)] = code.address
        supplied = {"encoder": encoder()} if encoder and code.signature.takes_encoder else {}
        code.address.activate()
        try:
            return factory(link, **supplied)
        except ValueError as error:
            what = "channel" if plugin.address.kind == "channel" else "plugin"
            raise InputError(f"the {what} {plugin.reference} refuses: {error}") from None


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
