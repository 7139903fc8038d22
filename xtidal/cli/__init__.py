"""The command line."""

from xtidal.cli.main import main

__all__ = ["main"]
