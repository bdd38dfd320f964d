"""The pressure of sunlight, with the umbra and penumbra of the Earth and the Moon."""

from dataclasses import dataclass, replace
from typing import Self

import erfa
import numpy as np

from gravdist.arrays import Array, dot, norm, rotate, rotate_back, unit
from gravdist.dynamics.force import AdjustableForce
from gravdist.dynamics.settings import Spacecraft
from gravdist.dynamics.shape import body_rotation, light_response, radiation_coefficient
from gravdist.earth.epochs import Epochs

_SOLAR_CONSTANT = 1361.0  # W/m² at 1 au
_SUN_RADIUS, _MOON_RADIUS = 695_700e3, 1737.4e3
EARTH_RADIUS, _FLATTENING = erfa.eform(erfa.GRS80)
_TO_SPHERE = np.array([1.0, 1.0, 1 / (1 - _FLATTENING)])


@dataclass(frozen=True)
class LightPressure(AdjustableForce):
    """Light from any source. All such forces share the parameter C_R."""

    spacecraft: Spacecraft

    @property
    def parameters(self) -> dict[str, float]:
        return {"radiation_coefficient": radiation_coefficient(self.spacecraft)}

    def with_parameters(self, values: Array) -> Self:
        changed = self.spacecraft.model_copy(update={"radiation_coefficient": float(values[0])})
        return replace(self, spacecraft=changed)


@dataclass(frozen=True)
class RadiationPressure(LightPressure):
    name = "radiation_pressure"

    def partials(self, epochs: Epochs, position: Array, velocity: Array) -> Array:
        to_sun, to_body = epochs.body("sun") - position, body_rotation(position, velocity)
        response = rotate_back(to_body, light_response(self.spacecraft, rotate(to_body, unit(to_sun))))
        pressure = solar_pressure(norm(to_sun)) * sunlit_fraction(epochs, position)
        return (pressure[:, None] * response)[:, :, None]

    def switches(self, epochs: Epochs, position: Array) -> Array:
        sun, body, apart = _discs(epochs, position)
        return np.vstack([apart - (sun + body), apart - np.abs(body - sun)]).T


def solar_pressure(distance: Array) -> Array:
    """In Pa, on a black surface at `distance` in m from the Sun."""
    return _SOLAR_CONSTANT / erfa.CMPS * (erfa.DAU / distance) ** 2


def sunlit_fraction(epochs: Epochs, position: Array) -> Array:
    """The part (N,) of the Sun's disc that neither the Earth nor the Moon hides."""
    sun, body, apart = _discs(epochs, position)
    hidden = np.where(apart < sun + body, np.minimum(1.0, (body / sun) ** 2), 0.0)
    partly = (apart < sun + body) & (apart > np.abs(body - sun))
    a, b, c = sun[partly], body[partly], apart[partly]
    to_chord = (c * c + a * a - b * b) / (2 * c)
    half_chord = np.sqrt(np.maximum(a * a - to_chord**2, 0.0))
    lens = a * a * np.arctan2(half_chord, to_chord) + b * b * np.arctan2(half_chord, c - to_chord)
    hidden[partly] = (lens - c * half_chord) / (np.pi * a * a)
    return (1 - hidden).prod(axis=0)


def _discs(epochs: Epochs, position: Array) -> tuple[Array, Array, Array]:
    """Angular radii of the Sun and of the body before it, and their separation: [Earth or Moon, N]."""
    to_sun = epochs.body("sun") - position
    suns = np.stack([to_sun * _TO_SPHERE, to_sun])
    bodies = np.stack([-position * _TO_SPHERE, epochs.body("moon") - position])
    body = np.arcsin(np.minimum(1.0, np.array([[EARTH_RADIUS], [_MOON_RADIUS]]) / norm(bodies)))
    apart = np.arccos(np.clip(dot(unit(suns), unit(bodies)), -1.0, 1.0))
    return np.arcsin(_SUN_RADIUS / norm(suns)), body, apart
