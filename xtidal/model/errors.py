"""Errors that a user can cause, and the record of what was guessed or skipped."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType, ModuleType

_PACKAGE = str(Path(__file__).parents[1])


class XtidalError(ValueError):
    """Input that xtidal cannot use. The message says what was found and what to do."""


class XtidalWarning(UserWarning):
    """Something was guessed or skipped. The result keeps the text in ``attrs["warnings"]``."""


class Notes:
    """Collects what one call guessed or skipped, so that it is raised as one warning."""

    def __init__(self, stage: str) -> None:
        self.stage = stage
        self.lines: list[str] = []

    def add(self, text: str) -> None:
        """Add a sentence, unless it is there already."""
        if text not in self.lines:
            self.lines.append(text)

    def warn(self) -> None:
        """Raise the warning, pointing at the user's own line."""
        if not self.lines:
            return
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        joint = "\n- " if len(self.lines) > 1 else " "
        warnings.warn(joint.join([f"{self.stage}:", *self.lines]), XtidalWarning, stacklevel=level)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" for the known names near `name`, or an empty string."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(name.lower(), by_lower, n=3)
    return f" Did you mean {' or '.join(repr(by_lower[n]) for n in near)}?" if near else ""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise XtidalError(
            f"This needs {module.partition('.')[0]}, which is not installed. In xtidal's folder, "
            f'run: pip install ".[{extra}]"'
        ) from error
