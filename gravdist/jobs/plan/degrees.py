"""The field and the degrees of a study of signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.errors import InputError
from gravdist.formats import load_model
from gravdist.harmonics import GravityField
from gravdist.planning.settings import START
from gravdist.store import fingerprint

_CURVE_POINTS = 20


@dataclass(frozen=True, repr=False)
class Signal:
    """`degrees` rise: those asked for, and enough between them to draw a curve."""

    field: GravityField
    degrees: list[int]

    def __repr__(self) -> str:
        """All that decides a result, since checkpoints are named by it."""
        field = self.field
        return f"Signal({fingerprint(field.c, field.s, field.gm, field.radius, self.degrees)})"


def signal_of(gravity: str, degrees: Sequence[int]) -> Signal:
    model = load_model(gravity)
    for degree in degrees:
        if not 2 <= degree <= model.max_degree:
            raise InputError(
                f"Degree {degree} is out of range for {gravity}.",
                f"Use 2 to {model.max_degree}, or name a larger model as `gravity`.",
            )
    # Changes in time are far too small to alter a degree's signal, so any epoch will do.
    field = model.to_degree(max(degrees)).at(START)
    has_signal = field.degree_amplitudes() > 0
    if empty := [degree for degree in degrees if not has_signal[degree]]:
        raise InputError(f"Degree {empty[0]} of {gravity} is zero.", "Choose other degrees or another model.")
    between = np.linspace(min(10, *degrees), max(degrees), _CURVE_POINTS).round().astype(int)
    return Signal(field, sorted({*degrees, *between[has_signal[between]].tolist()}))
