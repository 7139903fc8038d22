"""Ten-minute results while they are being derived, each value with its QC codes."""

from dataclasses import dataclass, field

import numpy as np

from xtidal.model.variables.tower import AIR
from xtidal.numerics.arrays import Array, interpolate_rows
from xtidal.tower.model import codes as qc


@dataclass
class Results:
    """Arrays (time, ...) by name, sets of codes of the same shapes, and labels by dimension."""

    coords: dict[str, Array]
    titanic: bool
    values: dict[str, Array] = field(default_factory=dict)
    codes: dict[str, Array] = field(default_factory=dict)

    def has(self, *names: str) -> bool:
        """Say whether all these results are there."""
        return all(name in self.values for name in names)

    def put(self, name: str, values: Array, codes: Array) -> None:
        """Add a result; `codes` may lack its middle dimension, the component."""
        if codes.ndim < values.ndim:
            codes = codes[:, None]
        self.values[name] = values
        self.codes[name] = np.broadcast_to(qc.shared(codes), values.shape).copy()

    def aloft(self, values: Array, heights: Array) -> Array:
        """Interpolate a profile of the air linearly to `heights`; NaN outside its levels."""
        return interpolate_rows(values, self.coords[AIR], heights[None])

    def codes_between(self, name: str, bottom: float, top: float) -> Array:
        """Return the codes of the air's levels within a layer, and of those that bracket it."""
        levels = self.coords[AIR]
        first = max(int(np.searchsorted(levels, bottom, side="right")) - 1, 0)
        return qc.united(self.codes[name][:, first : np.searchsorted(levels, top) + 1])

    def virtual_temperature(self) -> Array:
        """Return the virtual temperature in K at the air's levels."""
        values = self.values
        virtual = (
            values["air_temperature"]
            * values["virtual_potential_temperature"]
            / values["potential_temperature"]
        )
        if self.titanic and self.has("relative_humidity"):
            # Without humidity, TITANIC falls back on dry air only at the lowest level.
            virtual[:, 1:] += 0 * values["relative_humidity"][:, 1:]
        return virtual

    @property
    def has_air(self) -> bool:
        """Whether there is a profile of virtual temperature."""
        return self.has("air_temperature", "potential_temperature", "virtual_potential_temperature")
