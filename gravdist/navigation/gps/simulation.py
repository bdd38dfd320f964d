"""What a receiver on a given orbit would record of a constellation on Kepler ellipses.

The signal is traced in the GCRS from closed formulae, and so shares no interpolation, light time or
relativistic clock term with the model that reads the files.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from erfa import CMPS

from gravdist.arrays import Array, Times, dot, norm, rotate, rotate_back
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.signals import FREQUENCIES, WAVELENGTHS
from gravdist.earth.time import DAY, SECOND, format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.formats.gnss.table import SLIP
from gravdist.harmonics import GravityField
from gravdist.interpolation import interpolate
from gravdist.navigation.gps.constellation import yaw_steering
from gravdist.navigation.gps.model import wind_up
from gravdist.navigation.gps.observations import STEP
from gravdist.observations.tracking.signal import shapiro_delay
from gravdist.schema import series

NAMES = [f"G{prn:02d}" for prn in range(1, 31)]
_PLANE, _SLOT = np.divmod(np.arange(len(NAMES)), 5)
_NODE, _ANOMALY = np.radians(60.0 * _PLANE), np.radians(72.0 * _SLOT + 12.0 * _PLANE)
_AXIS, _ECCENTRICITY, _INCLINATION = 26_560e3, 0.01, np.radians(55.0)
_ORIGIN = np.datetime64("2000-01-01", "ns")
_ORBIT_STEP, _CLOCK_STEP, _MARGIN = 900 * SECOND, 30 * SECOND, 6 * 900 * SECOND
_CLOCK_WANDER = 4e-6  # m²/s, as of a rubidium clock
_MASK = np.radians(10.0)
_COARSEST_ORBIT = 61 * SECOND
_HIGHEST_ORBIT = 10e6  # m from the centre, for an antenna that looks up


@dataclass(frozen=True)
class Receiver:
    code_sigma: float = 0.2
    """In m, on each frequency."""
    phase_sigma: float = 0.002
    antenna_offset: tuple[float, float, float] = (0.0, 0.0, 0.45)
    """Along track, cross track and up."""


@dataclass(frozen=True, eq=False)
class GpsData:
    observations: xr.Dataset
    """As from RINEX 3."""
    orbits: xr.Dataset
    """With clocks, every 15 minutes."""
    clocks: xr.Dataset
    """Every 30 s."""


def receive_signals(
    states: Callable[[Times], tuple[Array, Array]], tags: Times, receiver: Receiver, seed: int = 0
) -> GpsData:
    """`states` gives the GCRS position and velocity of the centre of mass at any epochs among `tags`."""
    random, first = np.random.default_rng(seed), _ORIGIN + (tags[0] - _ORIGIN) // _ORBIT_STEP * _ORBIT_STEP
    nodes = np.arange(first - _MARGIN, tags[-1] + _MARGIN + _ORBIT_STEP, _CLOCK_STEP)
    moments = np.union1d(nodes, tags)
    walk = random.normal(size=(len(NAMES), len(moments)))
    walk *= np.sqrt(_CLOCK_WANDER * np.diff(seconds_since(moments, moments[0]), prepend=0))
    clocks = random.uniform(-3e-4, 3e-4, (len(NAMES), 1)) + walk.cumsum(axis=1) / CMPS

    def clock_table(times: Times) -> tuple[tuple[str, str], Array, dict[str, str]]:
        return ("satellite", "time"), clocks[:, np.searchsorted(moments, times)], {"units": "s"}

    sparse = nodes[:: _ORBIT_STEP // _CLOCK_STEP]
    position = rotate(Epochs(sparse).rotation, _kepler(np.arange(len(NAMES))[:, None], sparse, 0.0)[0])
    return GpsData(
        _observations(states(tags), tags, clock_table(tags)[1], receiver, random),
        series(sparse, frame="ITRS", satellites=NAMES, position=position).assign(clock=clock_table(sparse)),
        series(nodes, satellites=NAMES).assign(clock=clock_table(nodes)),
    )


def receive_along(orbit: xr.Dataset, name: str, receiver: Receiver, seed: int) -> GpsData:
    """At whole multiples of the step, where the GCRS `orbit` has samples close enough to interpolate."""
    times, position = orbit["time"].values, orbit["position"].values
    if norm(position).max() > _HIGHEST_ORBIT:
        raise InputError(
            f"{name} rises over {_HIGHEST_ORBIT / 1e3:,.0f} km from the centre.", "Use a low orbit."
        )
    tags = np.arange(times[0] + (_ORIGIN - times[0]) % STEP, times[-1] + np.timedelta64(1, "ns"), STEP)
    after = np.clip(np.searchsorted(times, tags), 1, len(times) - 1)
    if len(times) < 8 or not len(tags := tags[times[after] - times[after - 1] < _COARSEST_ORBIT]):
        cause = f"{name} has too few positions from {format_epoch(times[0])} on."
        raise InputError(cause, "Give an orbit with a step of 60 s or less.")

    def states(wanted: Times) -> tuple[Array, Array]:
        arguments = seconds_since(times, times[0]), position, seconds_since(wanted, times[0])
        return interpolate(*arguments), interpolate(*arguments, derivative=True)

    return receive_signals(states, tags, receiver, seed)


def _kepler(satellite: np.ndarray, times: Times, earlier: Array | float) -> tuple[Array, Array]:
    """GCRS positions `earlier` seconds before `times`, and the relativistic lead of the clocks in m."""
    rate = np.sqrt(GravityField.gm / _AXIS**3)
    days, rest = np.divmod(times - _ORIGIN, DAY)
    mean = _ANOMALY[satellite] + (rate * 86_400 * days) % (2 * np.pi) + rate * (rest / SECOND - earlier)
    eccentric = mean
    for _ in range(8):
        eccentric = mean + _ECCENTRICITY * np.sin(eccentric)
    x, y = (
        _AXIS * (np.cos(eccentric) - _ECCENTRICITY),
        _AXIS * (1 - _ECCENTRICITY**2) ** 0.5 * np.sin(eccentric),
    )
    equatorial = (x + 1j * y * np.cos(_INCLINATION)) * np.exp(1j * _NODE[satellite])
    ahead = -2 * np.sqrt(GravityField.gm * _AXIS) * _ECCENTRICITY * np.sin(eccentric) / CMPS
    return np.stack([equatorial.real, equatorial.imag, y * np.sin(_INCLINATION)], axis=-1), ahead


def _observations(
    state: tuple[Array, Array], tags: Times, clocks: Array, receiver: Receiver, random: np.random.Generator
) -> xr.Dataset:
    seconds, axes = seconds_since(tags, tags[0]), orbital_rotation(*state)
    own_clock = 1e-4 * np.sin(seconds / 3000 + 1) + random.normal(0, 1e-8, len(tags))
    antenna = state[0] - state[1] * own_clock[:, None] + rotate_back(axes, np.array(receiver.antenna_offset))
    towards = _kepler(np.arange(len(NAMES))[:, None], tags, 0.0)[0] - antenna
    visible = dot(towards, axes[:, 2]) > np.sin(_MASK) * norm(towards)
    row, epoch = np.nonzero(visible)
    rises = (np.diff(epoch, prepend=-2) != 1) | (np.diff(row, prepend=-1) != 0)
    distance: Array = np.zeros(len(row))
    for _ in range(4):
        sender, ahead = _kepler(row, tags[epoch], own_clock[epoch] + distance / CMPS)
        distance = norm(sender - antenna[epoch])
    direction, passes = (sender - antenna[epoch]) / distance[:, None], rises.cumsum() - 1
    path = distance + shapiro_delay(sender, antenna[epoch], distance) - ahead
    path += CMPS * (own_clock[epoch] - clocks[row, epoch])
    turns = wind_up(direction, yaw_steering(sender, Epochs(tags).body("sun")[epoch]), axes[epoch], passes)
    zenith_delay = 1.0 + 0.7 * np.sin(seconds[epoch] / 450)  # m on L1
    ionosphere = zenith_delay / (0.2 + 0.8 * dot(direction, axes[epoch, 2]))
    columns = {}
    for band, (frequency, wavelength) in enumerate(zip(FREQUENCIES, WAVELENGTHS, strict=True), 1):
        delay, noise = ionosphere * (FREQUENCIES[0] / frequency) ** 2, random.normal(size=(2, len(row)))
        ambiguity = random.integers(-(10**6), 10**6, len(row))[passes]
        columns[f"C{band}W"] = path + delay + receiver.code_sigma * noise[0]
        columns[f"L{band}W"] = (
            (path - delay + receiver.phase_sigma * noise[1]) / wavelength + turns + ambiguity
        )
        columns[f"L{band}W{SLIP}"] = rises
    data = series(tags, satellites=NAMES)
    for name, values in columns.items():
        data[name] = ("satellite", "time"), np.full(visible.shape, False if values is rises else np.nan)
        data[name].values[row, epoch] = values
    return data
