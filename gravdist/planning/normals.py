"""A day's normal equations of a pair or a gradiometer, order by order, from a few of the recovery's own arcs.

On a circular orbit, an arc's equations depend only on its argument of latitude and the longitude of its
node. The mean over all longitudes is exact on paper: it leaves one block per order, the mean of the arc's
cosine and sine blocks. The mirror images in the equator and in time then stand for the other three quarters
of the orbit. So a few arcs spread over a quarter revolution speak for any evenly covered span, with the
states, biases and coloured noise that `recover` has.
"""

from collections.abc import Callable

import numpy as np

from gravdist.arrays import Array, rotate
from gravdist.earth.epochs import Epochs
from gravdist.earth.quaternions import from_matrix
from gravdist.earth.time import add_seconds
from gravdist.estimation.blocks import BlockNormals, OrderBlocks
from gravdist.estimation.compression import reduce_arcs
from gravdist.estimation.noise import NoiseModel
from gravdist.estimation.spectra import fit_noise
from gravdist.estimation.weighting import WeightedArc, Weights
from gravdist.harmonics import GravityField, Layout
from gravdist.observations import Background, Observable
from gravdist.observations.gradients import Gradients
from gravdist.observations.noise_spectra import ACCELEROMETER_NOISE, RANGE_NOISE
from gravdist.observations.ranging import Ranging
from gravdist.observations.series import Series, Span
from gravdist.observations.short_arc import POSITION_CHANNELS
from gravdist.planning.orbit import DAY, CircularOrbit
from gravdist.planning.settings import GradiometerSatellite, Pair, SpectrumTable

STEP = 5.0
"""Seconds between samples."""

_ARCS = 6
_EPOCH = np.datetime64("2000-01-01T12", "ns")  # when the equator of the GCRS was the Earth's
_BINS = 1025
_SLOWEST = 1e-4  # Hz: an arc's own parameters take up whatever is slower
_POINT_MASS = GravityField(np.ones((1, 1)), np.zeros((1, 1)))


def daily_normals(member: Pair | GradiometerSatellite, max_degree: int, arc_minutes: float) -> OrderBlocks:
    layout, seconds = Layout(max_degree), STEP * np.arange(round(60 * arc_minutes / STEP))
    epochs, background = Epochs(add_seconds(_EPOCH, seconds)), Background(_POINT_MASS, (), layout)
    span, weights = Span(epochs.times[0], epochs.times[-1]), Weights(_noise(member), outlier_threshold=0.0)
    normals = BlockNormals(layout, rows_per_arc=np.iinfo(int).max)
    for middle in (np.arange(_ARCS) + 0.5) * np.pi / (2 * _ARCS):
        phase = middle + member.orbit.mean_motion * (seconds - seconds.mean())
        observable, data = (
            _ranging(member, epochs, phase) if isinstance(member, Pair) else _gradients(member, epochs, phase)
        )
        equations = observable.equations(data, span, background)
        assert equations is not None  # the shortest arc allowed has samples enough
        normals.add(next(reduce_arcs([WeightedArc(equations, weights)])), seed=0)
    arcs_a_day = DAY / (STEP * len(seconds))
    return _symmetrised(OrderBlocks(layout, normals.finish() * arcs_a_day / _ARCS))


def arcs_in_step(orbit: CircularOrbit, arc_minutes: float, days: float) -> bool:
    """Whether arcs keep starting at the same few latitudes, because a few of them make whole revolutions."""
    starts = orbit.phase_rate * np.arange(0, days * DAY, 60 * arc_minutes)
    return any(abs(np.exp(1j * count * starts).mean()) > 0.5 for count in range(1, 5))


def noise_density(member: Pair | GradiometerSatellite, frequency: Array) -> Array:
    """Per √Hz: of a gradient in 1/s², or of the range rate in m/s with both accelerometers' part."""
    if isinstance(member, GradiometerSatellite):
        return _interpolated(member.spectrum)(frequency)
    of_range = _interpolated(member.range_spectrum) if member.range_spectrum else RANGE_NOISE[member.ranging]
    shape = ACCELEROMETER_NOISE[0](frequency) / ACCELEROMETER_NOISE[0](np.array(np.inf))
    rate = 2 * np.pi * frequency
    return np.hypot(rate * of_range(frequency), np.sqrt(2) * member.accelerometer_noise * shape / rate)


def _interpolated(rows: SpectrumTable) -> Callable[[Array], Array]:
    known, densities = np.log(rows).T
    return lambda frequency: np.exp(np.interp(np.log(frequency), known, densities))


def _noise(member: Pair | GradiometerSatellite) -> dict[str, NoiseModel]:
    density = noise_density(member, np.maximum(np.linspace(0, 0.5 / STEP, _BINS), _SLOWEST))
    model = fit_noise(density**2 / (2 * STEP), STEP, samples=1e9)
    if isinstance(member, GradiometerSatellite):
        return dict.fromkeys(member.components, model)
    return {"range-rate": model} | dict.fromkeys(POSITION_CHANNELS, NoiseModel(member.orbit_sigma, STEP))


def _ranging(pair: Pair, epochs: Epochs, phase: Array) -> tuple[Observable, dict[str, Series]]:
    orbit = pair.orbit
    half = np.arcsin(pair.separation / (2 * orbit.radius))
    data = {"ranging": Series(epochs.times, {"range_rate": np.zeros(len(phase))}, {})}
    for satellite, lead in enumerate((half, -half)):
        position = orbit.radius * orbit.axes(phase + lead)[:, 2]
        data[f"orbit[{satellite}]"] = Series(epochs.times, {"position": position}, {"frame": "GCRS"})
    files = ("planned",)
    return Ranging.model_validate({"kind": "range-rate", "ranging": files, "orbits": (files, files)}), data


def _gradients(
    gradiometer: GradiometerSatellite, epochs: Epochs, phase: Array
) -> tuple[Observable, dict[str, Series]]:
    orbit = gradiometer.orbit
    axes = orbit.axes(phase)
    values = {
        "gradients": np.tile(orbit.mean_motion**2 * np.array([-1.0, -1, 2, 0, 0, 0]), (len(phase), 1)),
        "position": rotate(epochs.rotation, orbit.radius * axes[:, 2]),
        "quaternion": from_matrix(axes.swapaxes(1, 2)),
    }
    settings = {"kind": "gradients", "files": "planned", "components": gradiometer.components}
    return Gradients.model_validate(settings), {"gradients": Series(epochs.times, values, {"frame": "GRF"})}


def _symmetrised(normals: OrderBlocks) -> OrderBlocks:
    blocks = list(normals)
    for (_, cosine), (_, sine) in zip(blocks[1::2], blocks[2::2], strict=True):
        cosine[:] = sine[:] = (cosine + sine) / 2
    for members, block in blocks:
        degrees = normals.layout.degrees[members]
        block[(degrees[:, None] - degrees) % 2 == 1] = 0.0
    return normals
