"""The quality tests, on one block of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xtidal.model.variables.measured import QA_SUSPICIONS, QA_TESTS
from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import Lanes, compiled, lanes
from xtidal.qa.options import QaOptions

SOUND_SPEEDS = (1400.0, 1600.0)
STUCK_SAMPLES = 5
FLAG_TYPE, SUSPECT_TYPE = np.uint32, np.uint8
FAILED = {name: FLAG_TYPE(1 << bit) for bit, name in enumerate(QA_TESTS)}
SUSPECT = {name: SUSPECT_TYPE(1 << bit) for bit, name in enumerate(QA_SUSPICIONS)}
# For the compiled loop, which cannot look into a dict.
_MISSING, _SPEED, _BEYOND, _SIDE_LOBE, _SURFACE = (
    FAILED[name] for name in ("missing", "speed", "beyond_boundary", "side_lobe", "surface_bins")
)
# Cells that fail these are not meant to be measured, so they are no loss.
OUT_OF_REACH = (
    FAILED["beyond_boundary"] | FAILED["side_lobe"] | FAILED["surface_bins"] | FAILED["max_bin"]
)


def side_lobe_cutoff(distance: Any, beam_angle: Any, cell_size: float) -> Any:
    """Return the thickness of the layer that side lobes spoil (Lentz et al. 2022), in metres.

    It is distance (1 - cos angle) + 3/2 cell size, with the distance from head to boundary.
    """
    return distance * (1 - np.cos(np.radians(beam_angle))) + 1.5 * cell_size


@dataclass(frozen=True)
class Screen:
    """Flags blocks of (time, bin) samples. A test runs if its input is passed.

    Attributes
    ----------
    options : QaOptions
        With `corr_min` filled in.
    distance : array (bin)
        From the head to each cell, vertically, in metres.
    cell_flags : array (bin)
        What each cell fails at all times.
    extra_cut : float
        Metres of `surface_bins` to cut beyond the side lobes.
    from_beams : bool
        Whether the beams were screened one by one and combined here, not by the instrument.
    """

    options: QaOptions
    distance: Array
    cell_flags: Array
    extra_cut: float
    from_beams: bool

    def __call__(self, east: Array, north: Array, **others: Array) -> list[Array]:
        """Return the flags."""
        options, steps = self.options, len(east)
        flags = self._signal_flags(others, east.shape)
        for name, failed in self._optional_tests(east, north, others).items():
            flags |= failed * FAILED[name]
        if "qa_flags" in others:
            flags |= others["qa_flags"]
        lengths = {"boundary": np.nan, "cutoff": 0, "tilted_cutoff": np.nan}
        geometry = np.empty((len(lengths), steps), np.float32)
        for row, (name, absent) in zip(geometry, lengths.items(), strict=True):
            row[:] = others.get(name, absent)
        east, north = (np.require(part, None, ["C", "W"]) for part in (east, north))
        _flag_cells(
            east, north, flags, time_flags(options, others, steps), self.cell_flags, geometry,
            self.distance, np.float32(self.extra_cut), east.dtype.type(options.speed_max),
        )  # fmt: skip
        return [flags]

    def _signal_flags(self, inputs: dict[str, Array], shape: tuple[int, ...]) -> Array:
        options, flags = self.options, np.zeros(shape, FLAG_TYPE)
        if (correlation := inputs.get("correlation")) is not None:
            floor = options.corr_min or 0
            _flag_weak(flags, "correlation", correlation, floor, floor if self.from_beams else None)
        if options.intens_min is not None and "echo_intensity" in inputs:
            _flag_weak(flags, "echo_intensity", inputs["echo_intensity"], options.intens_min, None)
        if (good := inputs.get("percent_good")) is not None:
            floor = options.percent_good_min or 0
            if self.from_beams:
                _flag_weak(flags, "percent_good", good, None, floor)
            else:
                # Outside beam axes, RDI's four values are three-beam solutions, rejected ones,
                # those with two bad beams, and four-beam solutions.
                solved = good[..., 0].astype(np.float32) + good[..., -1] if good.ndim > 2 else good
                _flag_weak(flags, "percent_good", solved, floor, None)
        return flags

    def _optional_tests(
        self, east: Array, north: Array, inputs: dict[str, Array]
    ) -> dict[str, Array]:
        options, failed = self.options, {}
        if options.echo_rise_max is not None and "echo_intensity" in inputs:
            failed["echo_rise"] = rising_beams(inputs["echo_intensity"], options.echo_rise_max) > 1
        if options.error_max is not None and "error_velocity" in inputs:
            failed["error_velocity"] = np.abs(inputs["error_velocity"]) > options.error_max
        if options.speed_step_max is not None:
            speed = np.hypot(east, north)
            step = np.abs(np.diff(speed, axis=1, prepend=speed[:, :1]))
            failed["speed_step"] = step > options.speed_step_max
        return failed


@compiled
def _flag_cells(
    east: Array, north: Array, flags: Array, of_steps: Array, of_cells: Array, geometry: Array,
    distance: Array, extra_cut: Any, speed_max: Any,
) -> None:  # fmt: skip
    """Add the flags of each step and cell, and the tests of speed and of the boundary."""
    word = np.uint32
    for row in range(len(east)):
        boundary, cutoff, tilted_cutoff = geometry[0, row], geometry[1, row], geometry[2, row]
        for cell in range(east.shape[1]):
            u, v, clearance = east[row, cell], north[row, cell], boundary - distance[cell]
            speed = np.sqrt(u * u + v * v)
            flag = word(flags[row, cell] | of_steps[row] | of_cells[cell])
            flag |= _SPEED if speed > speed_max else word(0)
            flag |= _BEYOND if clearance < 0 else _SIDE_LOBE if clearance < cutoff else word(0)
            flag |= (
                _SURFACE if (clearance >= cutoff) & (clearance < cutoff + extra_cut) else word(0)
            )
            # Bin mapping leaves a tilted head's last cells empty.
            empty = _SIDE_LOBE if boundary - tilted_cutoff < distance[cell] else _MISSING
            flags[row, cell] = empty if (flag == 0) & ~np.isfinite(speed) else flag


def time_flags(options: QaOptions, inputs: dict[str, Array], steps: int) -> Array:
    """Return the flags of the tests that fail all cells of a step at once."""
    flags = np.zeros(steps, FLAG_TYPE)
    if "out_of_water" in inputs:
        flags |= inputs["out_of_water"] * FAILED["out_of_water"]
    if "tilt" in inputs:
        flags |= (inputs["tilt"] > options.tilt_max) * FAILED["tilt"]
    if "overturned" in inputs:
        flags |= (inputs["overturned"] != 0) * FAILED["tilt"]
    if (sound := inputs.get("sound_speed")) is not None:
        flags |= ((sound < SOUND_SPEEDS[0]) | (sound > SOUND_SPEEDS[1])) * FAILED["sound_speed"]
    return flags


def _flag_weak(
    flags: Array, test: str, signal: Array, of_mean: float | None, of_three: float | None
) -> None:
    """Flag where the beams' mean is under the floor `of_mean`, or not three reach `of_three`."""
    signal = np.require(signal, np.uint8 if signal.dtype == np.uint8 else np.float32, ["C", "W"])
    mean, three = (np.float32(np.nan if floor is None else floor) for floor in (of_mean, of_three))
    beams = lanes(signal.shape[2] if signal.ndim > 2 else 1)
    _flag_signal(signal.reshape(-1), beams, mean, three, FAILED[test], flags.reshape(-1))


@compiled
def _flag_signal(
    signal: Array, beams: Lanes, of_mean: Any, of_three: Any, bit: Any, flags: Array
) -> None:
    count = len(beams)
    spare = np.int32(count if np.isnan(of_three) else count - 3)
    for place in range(len(flags)):
        total, weak = np.float32(0), np.int32(0)
        for beam in range(count):
            value = np.float32(signal[place * count + beam])
            total, weak = total + value, np.int32(weak + (value < of_three))
        failed = (total / np.float32(count) < of_mean) | (weak > spare)
        flags[place] |= bit if failed else np.uint32(0)


def blanked(values: Array, flags: Array) -> list[Array]:
    """Return the values, NaN where they have a flag."""
    result = np.empty(values.shape, values.dtype)
    _blank(*(np.require(part, None, ["C", "W"]).reshape(-1) for part in (values, flags, result)))
    return [result]


@compiled
def _blank(values: Array, flags: Array, result: Array) -> None:
    nan = result.dtype.type(np.nan)
    for place in range(len(values)):
        value = values[place]
        result[place] = nan if flags[place] else value


def rising_beams(echo: Array, limit: float) -> Array:
    """Return in how many beams the echo rises by more than `limit` from the cell before."""
    echo = np.atleast_3d(echo).astype(np.float32)
    return (np.diff(echo, axis=1, prepend=echo[:, :1]) > limit).sum(axis=2)


def suspicions(options: QaOptions, east: Array, **inputs: Array) -> list[Array]:
    """Return the doubts about those (time, bin) samples that were kept."""
    doubts = {"stuck": inputs["stuck"]}
    if "tilt" in inputs:
        doubts["tilt"] = (inputs["tilt"] > options.tilt_suspect)[:, None]
    if "depth_unknown" in inputs:
        doubts["depth_unknown"] = inputs["depth_unknown"][:, None]
    if "up" in inputs:
        doubts["vertical_velocity"] = np.abs(inputs["up"]) > options.up_suspect
    if "error_velocity" in inputs:
        doubts["three_beam"] = np.isnan(inputs["error_velocity"])
    if options.echo_rise_max is not None and "echo_intensity" in inputs:
        doubts["echo_rise"] = rising_beams(inputs["echo_intensity"], options.echo_rise_max) == 1
    flags = np.zeros(east.shape, SUSPECT_TYPE)
    for name, doubt in doubts.items():
        flags |= doubt * SUSPECT[name]
    return [flags * np.isfinite(east)]


def stuck(east: Array, north: Array) -> list[Array]:
    """Mark each sample that ends a run of `STUCK_SAMPLES` identical (east, north) pairs."""
    repeats = np.zeros(east.shape, bool)
    repeats[1:] = (east[1:] == east[:-1]) & (north[1:] == north[:-1])
    marked = repeats.copy()
    for lag in range(1, STUCK_SAMPLES - 1):
        marked[lag:] &= repeats[:-lag]
    return [marked]
