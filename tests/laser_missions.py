"""Simulated laser ranges. Light time is traced here, and the stations' tides come from gravdist."""

import numpy as np
from erfa import CMPS

from gravdist.dynamics import Elements, Motion, propagate
from gravdist.earth.frames import geodetic_position
from gravdist.earth.time import add_seconds
from gravdist.formats.tracking.measurements import BOUNCE, join_tracking, tracking_table
from gravdist.observations.tracking.stations import Site
from gravdist.schema import series
from tests.missions import GM, epochs

PLACES = {"A": (-29, 115), "B": (47, 7), "C": (39, -77), "D": (-16, -71), "E": (36, 140), "F": (-26, 28)}
LAGEOS_1, LAGEOS_2 = (12_270e3, 0.004, np.radians(109.8)), (12_163e3, 0.014, np.radians(52.6))


def observations(field, elements, days, sigmas=None, seed=0, **settings):
    """The table of a config for the static field alone. `sigmas` are by station; the default is 1 cm."""
    times, random = epochs(np.arange(300, 86_400 * days - 300, 300.0)), np.random.default_rng(seed)
    orbit = propagate(Motion.of(field), times[0], *Elements(*elements).state(GM), times)
    position, tables = orbit.states(times)[0], []
    for name, place in PLACES.items():
        fixed = np.tile(geodetic_position(*np.radians(place), 0), (len(times), 1))
        site, legs = Site.of(fixed, times), []
        delay = np.linalg.norm(position - site.position, axis=1) / CMPS
        for sign in (-1, 1):
            ground = Site.of(fixed, add_seconds(times, sign * delay)).position
            distance, radii = (
                np.linalg.norm(position - ground, axis=1),
                np.linalg.norm([position, ground], axis=2).sum(0),
            )
            legs.append(distance + 2 * GM / CMPS**2 * np.log((radii + distance) / (radii - distance)))
        seen = ((position - site.position) * site.horizon[:, 2]).sum(axis=1) > 0.34 * legs[0]
        values = (
            np.mean(legs, axis=0)
            + random.normal(0, 0.02)
            + random.normal(0, (sigmas or {}).get(name, 0.01), len(times))
        )
        tables.append(
            tracking_table(times[seen], name, "laser_range", values[seen], tag=BOUNCE, wavelength=532e-9)
        )
    return {
        "kind": "laser",
        "files": join_tracking(tables),
        "orbit": series(times, frame="GCRS", position=position + random.normal(0, 0.3, position.shape)),
        "stations": [
            {"name": name, "latitude": north, "longitude": east} for name, (north, east) in PLACES.items()
        ],
        "troposphere": False,
        "ocean_loading": False,
        "reflector_offset": 0,
    } | settings
