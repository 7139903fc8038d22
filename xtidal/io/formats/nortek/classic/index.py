"""Finding the records of Nortek's classic instruments, and the set-ups that they belong to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import values_at
from xtidal.io.decoding.binary.checksums import Checksums, at_the_end
from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.framing import Found, Framing, Summary
from xtidal.io.decoding.binary.scanner import Scan, check_limit
from xtidal.io.decoding.limits import MAX_STREAMS
from xtidal.io.formats.nortek.classic import layout
from xtidal.messages.errors import XtidalError
from xtidal.numerics.arrays import Array

_UNKNOWN, _FREE = 0, -1
_SIZE = np.full(256, _UNKNOWN, np.int32)
_SIZE[list(layout.ANY_SIZE)] = _FREE
_SIZE[list(layout.SIZES | layout.UNSIZED)] = list((layout.SIZES | layout.UNSIZED).values())
_UNSIZED = np.isin(np.arange(256), list(layout.UNSIZED))
_SHORTEST = 8


def _measure(data: Array, starts: Array) -> Array:
    identifier = data[1:].take(starts)
    length = _SIZE.take(identifier)
    sized = np.flatnonzero((length != _UNKNOWN) & ~_UNSIZED.take(identifier))
    stated = 2 * values_at(data, starts[sized] + 2, "<u2").astype(np.int32)
    expected = length[sized]
    length[sized] = stated * ((stated == expected) | (expected == _FREE) & (stated >= _SHORTEST))
    return length


def _telling(record: Array) -> Array:
    mask = np.zeros_like(record)
    mask[: 2 if _UNSIZED[record[1]] else 4] = 0xFF
    return mask


def _summarise(data: Array, found: Found) -> Summary:
    # A record's layout is its length in words, so that no field is sought past its end.
    group, words = data[found.model_starts + 1], (found.model_lengths >> 1).astype(np.int16)
    return {"group": group.take(found.like), "layout": words.take(found.like)}, {}


_CHECKSUMS = Checksums(at_the_end, of_words=True, seed=layout.CHECKSUM_SEED)
FRAMING = Framing((layout.SYNC,), 4, layout.MAX_BYTES, _measure, _CHECKSUMS, _telling, _summarise)


@dataclass(frozen=True)
class SetUp:
    """The three configuration records. Those of the head and hardware may have been lost."""

    user: dict[str, int]
    head: Any
    hardware: Any

    @property
    def axes(self) -> str:
        """The axes in which velocities were recorded."""
        if self.user["axes"] >= len(layout.AXES):
            raise XtidalError(f"Its configuration names unknown axes (code {self.user['axes']}).")
        return layout.AXES[self.user["axes"]]

    @property
    def matrix(self) -> Array | None:
        """The head's matrix from beams to x, y, z."""
        return None if self.head is None else self.head["matrix"].reshape(3, 3) / layout.MATRIX_UNIT

    @property
    def has_pressure(self) -> bool:
        """Whether a pressure sensor is fitted, as far as is known."""
        return self.head is None or bool(self.head["sensors"] & layout.PRESSURE_SENSOR)

    def attributes(self, model: str, facing_down: bool) -> dict[str, Any]:
        """Return the attributes that all these instruments share."""
        attrs: dict[str, Any] = {
            "instrument_maker": "Nortek",
            "instrument_model": model,
            "orientation": "down" if facing_down else "up",
            "recorded_axes": self.axes,
            "attitude_convention": "nortek",
            "tilts_applied": int(self.axes == "earth"),
            "declination": 0.0,
            "north_reference": "magnetic",
            "sound_speed_source": "setting"
            if self.user["mode"] & layout.SOUND_SPEED_SET
            else "sensor",
            "configured_salinity": self.user["salinity"] / 10,
        }
        if self.head is not None:
            attrs["frequency_khz"] = int(self.head["frequency"])
            compass = self.head["sensors"] & layout.COMPASS
            attrs["heading_source"] = "sensor" if compass else "setting"
            if self.head["serial"] == b"VCH":
                attrs["probe_mounting"] = "cable"
        if self.hardware is not None:
            attrs["serial_number"] = _text(self.hardware["serial"])
            attrs["instrument_firmware"] = _text(self.hardware["firmware"])
        return attrs


def _text(raw: bytes) -> str:
    return "".join(chr(byte) for byte in raw if 32 <= byte < 127).strip()


def set_ups(found: Scan) -> tuple[list[SetUp], Array, Array]:
    """Return the distinct set-ups, the offsets from which each holds, and which one that is."""
    if layout.USER not in found.groups:
        raise XtidalError(
            "It holds Nortek records, but its configuration, which says in which axes they are, is "
            "damaged or missing. Put the first 784 bytes of another file of this set-up before it."
        )
    offsets = found.groups[layout.USER].records.span()[0]
    user = _fields(found, layout.USER, layout.USER_FIELDS, offsets + 1)
    head = _fields(found, layout.HEAD, layout.HEAD_FIELDS, offsets)
    hardware = _fields(found, layout.HARDWARE, layout.HARDWARE_FIELDS, offsets)
    parts = [part for part in (user, head, hardware) if part is not None]
    keys = np.hstack(
        [
            part[name].copy().reshape(len(offsets), -1).view(np.uint8)
            for part in parts
            for name in part.dtype.names
        ]
    )
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    check_limit(len(first), MAX_STREAMS, "configurations")
    distinct = [
        SetUp(
            {name: int(user[name][n]) for name in user.dtype.names},
            None if head is None else head[n],
            None if hardware is None else hardware[n],
        )
        for n in first
    ]
    return distinct, np.append(0, offsets[1:]), which.ravel()


def _fields(found: Scan, identifier: int, dtype: np.dtype[Any], offsets: Array) -> Any:
    """Return the last record of a kind before each offset, or else the first; None without any."""
    if identifier not in found.groups:
        return None
    records = found.groups[identifier].records
    raw = records.read(Field("u1", (dtype.itemsize,)), 0)
    return raw[np.maximum(records.before(offsets) - 1, 0)].view(dtype)[:, 0]
