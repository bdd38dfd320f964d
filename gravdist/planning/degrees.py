"""The field and the degrees of a study of signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.errors import InputError
from gravdist.formats import FieldModel
from gravdist.harmonics import GravityField
from gravdist.settings import DEFAULT_START

_CURVE_POINTS = 20


@dataclass(frozen=True)
class Signal:
    """`degrees` rise: those asked for, and enough between them to draw a curve."""

    field: GravityField
    degrees: list[int]


def signal_of(model: FieldModel, gravity: str, degrees: Sequence[int]) -> Signal:
    for degree in degrees:
        if not 2 <= degree <= model.max_degree:
            raise InputError(
                f"Degree {degree} is out of range for {gravity}.",
                f"Use 2 to {model.max_degree}, or name a larger model as `gravity`.",
            )
    # Changes in time are far too small to alter a degree's signal, so any epoch will do.
    field = model.to_degree(max(degrees)).at(DEFAULT_START)
    has_signal = field.degree_amplitudes() > 0
    if empty := [degree for degree in degrees if not has_signal[degree]]:
        raise InputError(f"Degree {empty[0]} of {gravity} is zero.", "Choose other degrees or another model.")
    between = np.linspace(min(10, *degrees), max(degrees), _CURVE_POINTS).round().astype(int)
    return Signal(field, sorted({*degrees, *between[has_signal[between]].tolist()}))
