"""Two gravity fields and their difference, degree by degree."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.harmonics.field import GravityField


@dataclass(frozen=True, repr=False)
class Comparison:
    """The `second` field against the `first`, in the constants and tide system of that one."""

    first: GravityField
    second: GravityField
    min_degree: int = 2

    def __post_init__(self) -> None:
        if not 0 <= self.min_degree <= (last := min(self.first.max_degree, self.second.max_degree)):
            cause = f"The comparison covers degrees 0 to {last}, and not {self.min_degree}."
            raise InputError(cause, "Give a lower --min-degree.")

    @property
    def cumulative_geoid(self) -> float:
        """The global RMS in m of the geoid difference from `min_degree` on."""
        return (self.first - self.second).cumulative_geoid(self.min_degree)

    def to_dataset(self) -> xr.Dataset:
        """Geoid amplitudes in m by degree: first, second, difference, cumulative, and any error_*."""
        first, second = self.first, self.second.rescaled(self.first.gm, self.first.radius)
        difference = (first - self.second).degree_amplitudes()
        degrees = np.arange(self.min_degree, len(difference))
        columns = {
            "first": first.degree_amplitudes(),
            "second": second.degree_amplitudes(),
            "difference": difference,
            "cumulative": np.sqrt(np.cumsum(difference**2 * (np.arange(len(difference)) >= self.min_degree))),
            "error_first": first.error_amplitudes(),
            "error_second": second.error_amplitudes(),
        }
        held = {name: values for name, values in columns.items() if values is not None}
        return xr.Dataset(
            {name: ("degree", held[name][degrees], {"units": "m"}) for name in held}, {"degree": degrees}
        )

    def __repr__(self) -> str:
        table, fields = self.to_dataset(), {"first ": self.first, "second": self.second}
        lines = [
            f"{label}: {field.name}, GM {field.gm:.9e} m³/s², radius {field.radius} m, {field.tide_system}"
            for label, field in fields.items()
        ]
        if "unknown" in (self.first.tide_system, self.second.tide_system):
            lines.append("A tide system is unknown, so C20 is compared as it stands.")
        lines.append("The second is brought to the conventions of the first. Geoid heights in m:\n")
        lines.append("degree" + "".join(f"{str(name).replace('_', ' '):>14}" for name in table))
        rows = table.to_dataframe().itertuples()
        lines += [f"{n:6d}" + "".join(f"{value:14.4e}" for value in values) for n, *values in rows]
        span = f"degrees {self.min_degree} to {table['degree'].values[-1]}"
        return "\n".join(
            [*lines, f"\nCumulative geoid difference, {span}: {100 * self.cumulative_geoid:.4g} cm"]
        )
