"""The command line. Commands import what they need late, so that --help answers at once."""

from uraBench.cli.commands import main

__all__ = ["main"]
