"""Parsing the command line, and turning errors into one line and an exit status."""

import argparse
import gc
import io
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from xtidal.cli import batch, compare, demo, info, run
from xtidal.messages.errors import XtidalError, XtidalWarning
from xtidal.model.version import __version__

# Each module has `add_arguments(parser)` and `execute(arguments) -> exit status`. One with many
# flags also has `USAGE`, and `HELP` on those that most runs need.
_COMMANDS = {"demo": demo, "info": info, "run": run, "batch": batch, "compare": compare}
_OBJECTS_BETWEEN_COLLECTIONS = 30_000


class _Command(argparse.ArgumentParser):
    """A command whose help fits a screen."""

    brief = ""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        # Before Python 3.14, a list such as -0.9,0.7,0.4 is taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def format_help(self) -> str:
        if not self.brief:
            return super().format_help()
        start = f"{self.format_usage()}{self.description}"
        return f"{start}\n\n{self.brief}\n--help-all lists every flag.\n"


class _HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:  # type: ignore[override]
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has a code page, which lacks most letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        "xtidal", description="Tidal current measurements, from file to turbine yield."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, parser_class=_Command)
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition(": ")[2]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if hasattr(module, "HELP"):
            command.usage, command.brief = f"%(prog)s {module.USAGE}", module.HELP
        command.add_argument("--help-all", action=_HelpAll, nargs=0, help="list every flag")
        module.add_arguments(command)
    arguments = parser.parse_args(argv)
    try:
        with _seldom_collecting(), warnings.catch_warnings():
            warnings.simplefilter("always", XtidalWarning)
            warnings.showwarning = _show_warning
            return int(_COMMANDS[arguments.command].execute(arguments))
    except (XtidalError, OSError) as error:
        print(f"xtidal: error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xtidal: interrupted", file=sys.stderr)
        return 130


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Spare a short run the searches for garbage among all it imports: a tenth of its time."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    sys.stdout.flush()
    print(f"note: {message}", file=sys.stderr)
