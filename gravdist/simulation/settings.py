"""The config of `gravdist simulate`."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from gravdist.dynamics import IntegratorSettings, OrbitForceSettings, Spacecraft
from gravdist.errors import suggest
from gravdist.settings import Epoch, Settings
from gravdist.simulation.gradiometer import GradiometerSettings
from gravdist.simulation.instruments import InstrumentSettings
from gravdist.simulation.satellites import Satellite

GRADIOMETER = "gradiometer"
"""The name of its store."""


class Run(Settings):
    """The epochs of the output."""

    start: Epoch | None = None
    """In GPS time. Default: the first epoch of a satellite's `orbit`, or else 2019-09-03."""
    days: float = Field(default=1.0, gt=0, le=36_525)
    """The length of the run. Its end is included."""
    step: float = Field(default=5.0, ge=0.001, le=30 * 86_400)
    """Seconds between output epochs. It has no bearing on the accuracy."""
    pairs: tuple[tuple[str, str], ...] | None = None
    """The satellites between which to give the range. Default: each and the next."""


class SimulateConfig(Settings):
    """Orbits of one satellite, a pair or a formation."""

    run: Run = Run()
    """The epochs of the output."""
    forces: OrbitForceSettings = OrbitForceSettings()
    """The gravity field and the other forces."""
    integrator: IntegratorSettings = IntegratorSettings()
    """How the equation of motion is solved."""
    spacecraft: Spacecraft | None = None
    """For all satellites without their own. Without one there is no drag and no radiation pressure."""
    satellites: tuple[Satellite, ...] = Field(min_length=1)
    """Each with its start."""
    instruments: InstrumentSettings | None = None
    """With this section, what the instruments measure is written beside the truth."""
    gradiometer: GradiometerSettings | None = None
    """With this section, a gradiometer's measurements are written to gradiometer.zarr."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [satellite.name for satellite in self.satellites]
        if self.satellites[0].separation is not None:
            raise ValueError(f"'{names[0]}' has a separation, but nothing to follow.\nList its leader first.")
        for first, second in self.pairs:
            if unknown := [name for name in (first, second) if name not in names]:
                raise ValueError(
                    f"run.pairs: there is no satellite '{unknown[0]}'.\n{suggest(unknown[0], names)}"
                )
        stores = [name.lower() for name in (*names, *map(ranging_name, self.pairs))]
        stores += [GRADIOMETER] if self.gradiometer else []
        if twice := [name for name in stores if stores.count(name) > 1]:
            raise ValueError(f"two results would be named '{twice[0]}'.\nGive each satellite its own name.")
        if any(first == second for first, second in self.pairs):
            raise ValueError("run.pairs: a satellite is paired with itself.\nName two satellites.")
        return self

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.gradiometer and not 0.1 <= self.run.step <= 30:
            raise ValueError(
                f"a gradiometer cannot be read every {self.run.step:g} s.\nSet run.step to 0.1 to 30."
            )
        return self

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        neighbours = tuple(pairwise(satellite.name for satellite in self.satellites))
        return neighbours if self.run.pairs is None else self.run.pairs


def ranging_name(pair: tuple[str, str]) -> str:
    return f"ranging-{pair[0]}-{pair[1]}"
