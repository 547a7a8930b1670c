"""One scheme on one link and channel: what a worker builds, and what names a cache entry."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from uraBench.contract import Link
from uraBench.frame import Frame
from uraBench.loading.digests import digest
from uraBench.loading.plugin import Plugin
from uraBench.snapshot.files import absolute
from uraBench.snapshot.roots import folders_of

# Raise this when `Frame` draws or scores differently. Stored rows then stay, but are not reused.
FRAME_VERSION = 1


@dataclass(frozen=True, eq=False)
class Setup:
    """`plugins` has the roles "channel" and "scheme", and perhaps "decoder"."""

    link: Link
    known_users: bool
    seed: int
    poisson: bool
    plugins: dict[str, Plugin]
    count_false_alarms: bool = False

    def frame(self, active_users: float, ebn0_db: float, index: int) -> Frame:
        activity = "poisson" if self.poisson else "fixed"
        rules = self.known_users, activity, self.count_false_alarms
        return Frame(self.link, active_users, ebn0_db, self.seed, index, *rules)

    @cached_property
    def definition(self) -> dict[str, Any]:
        """The part of a result's key that is known before anything runs."""
        return {
            "frame_version": FRAME_VERSION,
            "link": {name: value for name, value in vars(self.link).items() if value is not None},
            "known_users": self.known_users,
            "seed": self.seed,
            "decoder": None,
            **{role: plugin.identity for role, plugin in self.plugins.items()},
            **({"activity": "poisson"} if self.poisson else {}),
        }

    @cached_property
    def key(self) -> str:
        return digest(self.definition)

    @cached_property
    def homes(self) -> dict[str, str]:
        """Role -> folder, for the plugins that are outside code."""
        outside = {role: p for role, p in self.plugins.items() if not p.is_released}
        return {role: p.address.folder or p.folder for role, p in outside.items()}

    @cached_property
    def build_key(self) -> str:
        """Names its build of outside code, and is empty if there is none.

        Equal code in two folders is two builds, as it may find different data there.
        """
        outside = {role: (self.plugins[role].identity, home) for role, home in self.homes.items()}
        return digest([outside, vars(self.link)]) if outside else ""

    @cached_property
    def name(self) -> str:
        """Within a run."""
        return self.key + self.build_key

    def name_of(self, path: str) -> str:
        """A name for a file that outlasts a move of the project."""
        for package in sorted(
            p for role in self.homes for p in self.plugins[role].address.packages
        ):
            for folder in filter(Path(path).is_relative_to, folders_of(package)):
                return f"@{package}:{Path(path).relative_to(folder).as_posix()}"
        roles = sorted(self.homes, reverse=True)  # The scheme first.
        role = next((r for r in roles if Path(path).is_relative_to(self.homes[r])), roles[0])
        with suppress(ValueError):  # On another drive.
            path = os.path.relpath(path, self.homes[role])
        return f"{role}:{Path(path).as_posix()}"


def path_of(name: str, homes: dict[str, str]) -> str:
    """The inverse of `Setup.name_of`."""
    anchor, _, relative = name.partition(":")
    folders = folders_of(anchor[1:]) if anchor.startswith("@") else [Path(homes.get(anchor, ""))]
    return absolute(str(Path(*folders[:1], relative)))
