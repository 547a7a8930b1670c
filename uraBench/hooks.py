"""The pluggy hooks through which an installed package offers its plugins."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

PROJECT = "urabench"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

Factory = Callable[..., Any]


@hookspec
def urabench_schemes() -> Mapping[str, Factory] | None:
    """Name -> `build(link, **options)`, which returns a Scheme."""


@hookspec
def urabench_channels() -> Mapping[str, Factory] | None:
    """Name -> `build(link, **options)`, which returns a Channel."""


@hookspec
def urabench_bounds() -> Mapping[str, Factory] | None:
    """Name -> `build(link, **options)`, which returns a Bound."""
