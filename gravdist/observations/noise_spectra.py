"""Models of instrument noise, which simulations and error predictions share."""

from collections.abc import Callable

import numpy as np

from gravdist.arrays import Array

Spectrum = Callable[[Array], Array]
"""An amplitude spectral density, per √Hz, as a function of frequency in Hz."""

RANGE_NOISE: dict[str, Spectrum] = {
    "microwave": lambda f: 1e-6 * np.sqrt(1 + (1.8e-3 / f) ** 4),
    "laser": lambda f: 8e-8 * np.sqrt((1 + (3e-3 / f) ** 2) * (1 + (1e-2 / f) ** 2)),
}
"""In m/√Hz. Like the spectra below, these are plain models and not those of one mission."""

ACCELEROMETER_NOISE: tuple[Spectrum, ...] = (
    lambda f: 1e-10 * np.sqrt(1 + 5e-3 / f),
    lambda f: 1e-9 * np.sqrt(1 + 0.1 / f),
    lambda f: 1e-10 * np.sqrt(1 + 5e-3 / f),
)
"""In m/s²/√Hz along x, y and z."""

STAR_TRACKER_NOISE: Spectrum = lambda f: 3e-5 * np.sqrt(1 + 1e-3 / f)  # noqa: E731  # rad/√Hz
