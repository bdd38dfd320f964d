"""Solar and geomagnetic activity, in the form that NRLMSISE-00 takes."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gravdist.arrays import Array, Times
from gravdist.data.dated import MAY_EXTRAPOLATE, weather_table
from gravdist.earth.time import SECOND, format_epoch
from gravdist.errors import InputError
from gravdist.messages import warn

SLOT = 3 * 3600 * SECOND  # for which one ap holds
_HISTORY = 20  # slots: the model looks back 57 hours
_FLARE = 400.0  # a flux above this was measured during a burst, and says nothing of the day
_USUAL_FLUX, _USUAL_AP = 150.0, 15.0  # moderate activity


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """Day by day from `first_day`: observed F10.7 with its centred 81-day mean (D, 2), and ap (D, 8)."""

    first_day: np.datetime64
    flux: Array
    ap: Array
    source: str
    may_continue: bool = False  # with long-term values, in a job that allows them

    def indices(self, utc: Times) -> tuple[Array, Array, Array]:
        """The flux of the day before, its mean, and the seven ap values (N, 7) of the storm-time mode."""
        slot = (utc - self.first_day) // SLOT
        if self.may_continue and MAY_EXTRAPOLATE.get() and (slot >= self.ap.size).any():
            return self._continued(int(slot.max()) // 8 + 1).indices(utc)
        outside = utc[(slot < _HISTORY - 1) | (slot >= self.ap.size)]
        if len(outside):
            raise InputError(
                f"Drag needs the space weather at {format_epoch(outside[0])} UTC, but {self.source} serves "
                f"only {self.first_day + 3} to {self.first_day + len(self.ap) - 1}.",
                "Run `gravdist update-tables`. Or, under [forces], name a newer space_weather_file "
                "or assume a constant solar_flux, such as 150.",
            )
        day = slot // 8
        past = self.ap.ravel()[slot[:, None] - np.arange(_HISTORY)]
        ap = np.column_stack([self.ap[day].mean(1), past[:, :4], past[:, 4:12].mean(1), past[:, 12:].mean(1)])
        before, mean = self.flux[day - 1, 0], self.flux[day, 1]
        return np.where(before > _FLARE, mean, before), mean, ap

    def _continued(self, days: int) -> "SpaceWeather":
        warn(
            f"The space weather ends on {self.first_day + len(self.ap) - 1}. After that, drag assumes the "
            f"long-term values F10.7 = {_USUAL_FLUX:g} and Ap = {_USUAL_AP:g}.\n"
            "Run `gravdist update-tables`, or choose a solar_flux under [forces]."
        )
        added = ((0, days - len(self.ap)), (0, 0))
        flux = np.pad(self.flux, added, constant_values=_USUAL_FLUX)
        return replace(self, flux=flux, ap=np.pad(self.ap, added, constant_values=_USUAL_AP))


@dataclass(frozen=True)
class SteadyWeather:
    """The same F10.7 and Ap at all times."""

    flux: float
    ap: float

    def indices(self, utc: Times) -> tuple[Array, Array, Array]:
        flux = np.full(len(utc), self.flux)
        return flux, flux, np.full((len(utc), 7), self.ap)


@cache
def bundled_weather() -> SpaceWeather:
    table = weather_table()
    return SpaceWeather(
        np.datetime64(str(table["first_day"])),
        table["flux"],
        table["ap"],
        "gravdist's table",
        may_continue=True,
    )
