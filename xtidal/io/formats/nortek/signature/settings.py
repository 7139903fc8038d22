"""The settings that a Signature writes as text, at the start of each recording."""

import re
from dataclasses import dataclass

import numpy as np

from xtidal.io.decoding.binary.access import mapped
from xtidal.io.decoding.binary.records import Records
from xtidal.io.decoding.binary.scanner import check_limit
from xtidal.io.formats.nortek.signature import layout
from xtidal.io.formats.nortek.signature.index import Kind
from xtidal.numerics.arrays import Array

_MAX_TEXTS, _MAX_TEXT_BYTES = 100_000, 1 << 16
_LINE = re.compile(rb"\b(ID|GET[A-Z]{2,12}1?|BEAMCFGLIST),([ -~]*)")
_PLANS = {layout.AVERAGE: "AVG", layout.BOTTOM_TRACK: "BT"}

Text = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Settings:
    """What the text says about one kind of record. None is what it does not say."""

    model: str | None = None
    firmware: str | None = None
    frequency: float | None = None
    beam_angle: float | None = None
    declination: float | None = None
    # The absolute pressure at which the sensor reads zero, dbar.
    pressure_offset: float | None = None
    # `pings` are averaged in a burst's record, or spread over an average's `seconds`.
    pings: float | None = None
    seconds: float | None = None
    matrix: tuple[float | None, ...] = ()
    salinity: float | None = None
    # 0 if it is worked out from the temperature and the salinity.
    sound_speed: float | None = None

    @classmethod
    def of(cls, text: Text, kind: Kind) -> "Settings":
        """Pick the settings of the plan that the records belong to."""

        def number(line: str, name: str) -> float | None:
            value = text.get(line, {}).get(name, "")
            return float(value) if re.fullmatch(r"-?\d{1,9}(\.\d*)?", value) else None

        second = "1" * bool(kind.status & layout.SECOND_PLAN)
        plan = _PLANS.get(kind.identifier, "BURST") + second
        size = range(1, min(int(number(f"GETXF{plan}", "ROWS") or 0), 4) + 1)
        rate = number(f"GET{plan}", "SR")
        return cls(
            text.get("ID", {}).get("STR"),
            text.get("GETHW", {}).get("FW"),
            number("BEAMCFGLIST", "FREQ"),
            number("BEAMCFGLIST", "THETA"),
            number("GETUSER", "DECL"),
            number("GETUSER", "POFF"),
            number(f"GET{plan}", "NPING"),
            1 / rate if rate and rate > 0.001 else number(f"GET{plan}", "AI"),
            tuple(number(f"GETXF{plan}", f"M{row}{column}") for row in size for column in size),
            number(f"GETPLAN{second}", "SA"),
            number(f"GETPLAN{second}", "SV"),
        )

    def beam_matrix(self, beams: int) -> Array | None:
        """Return the matrix to x, y, z and, with four beams, z1 - z2 as the error velocity."""
        if beams < 3 or len(self.matrix) != beams**2 or None in self.matrix:
            return None
        matrix = layout.janus_matrix(np.reshape(np.array(self.matrix, float), (beams, beams)))
        return matrix if np.linalg.matrix_rank(matrix) == beams else None


def texts(records: Records) -> tuple[list[Text], Array]:
    """Return the settings by line and name, and the offset of each. Layouts are lengths."""
    check_limit(records.count, _MAX_TEXTS, "recordings")
    found, starts = [], []
    for offset, length in zip(*(values.tolist() for values in records.span()), strict=True):
        raw = mapped(records.path, offset, offset + min(length, _MAX_TEXT_BYTES)).tobytes()
        text: Text = {}
        # The header's checksum may look like a letter, and so may the text's own identifier.
        for line, values in _LINE.findall(raw[raw[1] + 1 :]):
            pairs = (pair.partition("=") for pair in values.decode().split(","))
            text.setdefault(line.decode(), {name: value.strip('"') for name, _, value in pairs})
        if "ID" in text or "GETPLAN" in text:
            found.append(text)
            starts.append(offset)
    return found, np.array(starts, np.int64)
