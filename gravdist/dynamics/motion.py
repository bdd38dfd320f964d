"""The equation of motion: a gravity field, the other forces, and the parameters that they offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gravdist.arrays import Array
from gravdist.dynamics.force import AdjustableForce, Force
from gravdist.dynamics.forces.static_field import Gravity
from gravdist.dynamics.settings import IntegratorSettings
from gravdist.earth.epochs import Epochs
from gravdist.errors import InputError, suggest
from gravdist.harmonics import GravityField


@dataclass(frozen=True, eq=False)
class Motion:
    """All that decides an orbit but its starting state. Keep one for many runs: it caches its preparation."""

    gravity: Gravity
    forces: Sequence[Force] = ()
    integrator: IntegratorSettings = IntegratorSettings()  # noqa: RUF009  # frozen

    @classmethod
    def of(
        cls, field: GravityField, forces: Sequence[Force] = (), integrator: IntegratorSettings | None = None
    ) -> "Motion":
        return cls(Gravity(field), tuple(forces), integrator or IntegratorSettings())

    @cached_property
    def parameters(self) -> dict[str, float]:
        """Every force parameter that a fit can estimate, with its value."""
        return {name: value for force in self._adjustable for name, value in force.parameters.items()}

    def with_parameters(self, values: Mapping[str, float]) -> "Motion":
        self.check_parameters(list(values))
        merged = self.parameters | dict(values)
        forces = [
            force.with_parameters(np.array([merged[name] for name in force.parameters]))
            if isinstance(force, AdjustableForce)
            else force
            for force in self.forces
        ]
        return replace(self, forces=tuple(forces))

    def partials(self, names: Sequence[str], epochs: Epochs, position: Array, velocity: Array) -> Array:
        """The derivatives (N, 3, P) of the acceleration by the named parameters, which forces may share."""
        self.check_parameters(names)
        result, places = np.zeros((len(position), 3, len(names))), {name: k for k, name in enumerate(names)}
        for force in self._adjustable:
            wanted = {k: places[name] for k, name in enumerate(force.parameters) if name in places}
            if wanted:
                partials = force.partials(epochs, position, velocity)
                result[..., list(wanted.values())] += partials[..., list(wanted)]
        return result

    def check_parameters(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.parameters:
                remedy = suggest(name, self.parameters) if self.parameters else "Switch its force on."
                raise InputError(f"None of the forces has a parameter '{name}'.", remedy)

    @property
    def _adjustable(self) -> list[AdjustableForce]:
        return [force for force in self.forces if isinstance(force, AdjustableForce)]
