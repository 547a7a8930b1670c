"""One scheme on one link and channel: the unit that workers build and the store files under."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uraBench.contract import Link
from uraBench.loading.fingerprint import digest
from uraBench.loading.plugin import Plugin

# Raise this when `Frame` draws or scores differently. Stored rows then stay, but are not reused.
FRAME_VERSION = 1


@dataclass(frozen=True, eq=False)
class Setup:
    link: Link
    known_users: bool
    seed: int
    channel: Plugin
    scheme: Plugin
    decoder: Plugin | None = None
    poisson: bool = False

    @property
    def plugins(self) -> dict[str, Plugin]:
        """By role."""
        roles = {"channel": self.channel, "scheme": self.scheme, "decoder": self.decoder}
        return {role: plugin for role, plugin in roles.items() if plugin}

    @cached_property
    def definition(self) -> dict[str, Any]:
        """What a frame's outcome is known to depend on, besides K, Eb/N0 and its index."""
        return self._definition({role: p.identity for role, p in self.plugins.items()})

    @cached_property
    def key(self) -> str:
        return digest(self.definition)

    @cached_property
    def first_key(self) -> str:
        """Its key in a store of format 1."""
        return digest(self._definition({r: p.first_identity for r, p in self.plugins.items()}))

    @cached_property
    def homes(self) -> dict[str, str]:
        """Role -> folder, for the plugins that are not uraBench's own."""
        return {
            role: plugin.address.root or plugin.folder
            for role, plugin in self.plugins.items()
            if not plugin.address.is_shipped
        }

    @cached_property
    def name(self) -> str:
        """Within a run. Equal code in two folders may find different data there."""
        return digest([self.key, self.homes])

    def _definition(self, identities: dict[str, Any]) -> dict[str, Any]:
        return {
            "frame_version": FRAME_VERSION,
            "link": vars(self.link),
            "known_users": self.known_users,
            "seed": self.seed,
            "decoder": None,
            **identities,
            **({"activity": "poisson"} if self.poisson else {}),
        }
