"""From bytes to text, whatever the encoding and the line ends."""

import codecs
import re
from pathlib import Path

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def head_text(head: bytes) -> str:
    """Return the start of a file as text, to recognise it by; empty if the file is not text."""
    text = _roughly_decoded(head)
    return "" if _CONTROLS.search(text) else text


def stray_control(head: bytes) -> str:
    """Say where a file that is text but for a few control characters has one; else nothing."""
    text = _roughly_decoded(head)
    found = _CONTROLS.search(text)
    return _place_of(found) if found and len(_CONTROLS.findall(text)) < len(text) / 50 else ""


def _roughly_decoded(head: bytes) -> str:
    return _tidy(head.decode(marked_encoding(head) or "utf-8", errors="replace"))


def _place_of(control: re.Match[str]) -> str:
    line = control.string.count("\n", 0, control.start()) + 1
    return f"line {line} holds {control[0]!r}"


def decode(data: bytes, name: str, notes: Notes) -> str:
    """Return a file's text, with newlines for line ends. A guessed code page is noted."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise XtidalError(
                f"{name} is damaged: byte {error.start} is not {encoding.upper()}, as the rest is."
            ) from None
        text = data.decode("cp1252", errors="replace")
        notes.routine(
            "encoding_assumed",
            f"{Path(name).name} is not UTF-8, and was read as Windows-1252. If names look wrong, "
            "save it as UTF-8.",
        )
    text = _tidy(text)
    if found := _CONTROLS.search(text):
        raise XtidalError(f"{name} is not text, or is damaged: {_place_of(found)}.")
    return text


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that the start of a file shows, if it shows one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows by the zero in every other byte.
    even, odd = data[:512:2], data[1:512:2]
    for encoding, zeros, letters in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if zeros.count(0) > 0.8 * len(zeros) and not letters.count(0):
            return encoding
    return None


def _tidy(text: str) -> str:
    # Two carriage returns come of writing CSV in text mode on Windows.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return INVISIBLE.sub("", text).rstrip("\x00")
