"""The studies' shortcuts against integrated orbits, pyharm, SciPy and published orbits."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gravdist
from gravdist.arrays import norm, rotate, rotate_tensor
from gravdist.dynamics import Motion, Spacecraft, propagate
from gravdist.dynamics.forces.drag import Drag
from gravdist.dynamics.space_weather import SteadyWeather
from gravdist.earth.ephemerides import GM as BODY_GM
from gravdist.earth.ephemerides import body_position
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import lnof_rotation
from gravdist.earth.time import add_seconds
from gravdist.harmonics import GravityField
from gravdist.planning import accuracy, coverage, signals, triangle
from gravdist.planning.decay import REENTRY_ALTITUDE, decay
from gravdist.planning.normals import daily_normals
from gravdist.planning.orbit import DAY, GM, RADIUS, CircularOrbit
from gravdist.planning.settings import GradiometerSatellite, Pair, TriangleStudy
from gravdist.planning.studies.triangle import flight
from gravdist.schema import to_components, to_tensor
from tests import independent
from tests.missions import START, epochs, rms

GRACE = Spacecraft(mass=700, area=0.72, drag_coefficient=2.0)


def one_degree(degree):
    field = gravdist.load_field("egm96", degree)
    kept = (np.arange(degree + 1) == degree)[:, None]
    return GravityField(field.c * kept, field.s * kept)


def everywhere(orbit, count):
    """Axes on an even grid of arguments of latitude and nodes, over which a mean square is exact."""
    phase, node = np.meshgrid(*2 * [np.linspace(0, 2 * np.pi, count, endpoint=False)])
    return phase.ravel(), node.ravel(), orbit.axes(phase.ravel(), node.ravel())


@pytest.mark.parametrize("inclination", [89, 45, 110])
def test_tensor_signal_is_the_rms_of_pyharm_over_the_orbit(inclination):
    field, orbit = one_degree(20), CircularOrbit.of(300e3, inclination)
    axes = everywhere(orbit, 41)[2]
    position = orbit.radius * axes[:, 2]
    local = to_tensor(independent.lnof_gradients(field, position))
    tensor = to_components(rotate_tensor(axes @ lnof_rotation(position).swapaxes(1, 2), local))
    lines = signals.tensor_lines(field, orbit, 20)
    np.testing.assert_allclose(lines.rms(), np.sqrt(np.mean(tensor**2, axis=0)), rtol=1e-8)
    frequency, density = lines.spectrum()
    np.testing.assert_allclose(np.sqrt((density**2).sum(axis=1) * frequency[1]), lines.rms())
    assert frequency[density[2].argmax()] == pytest.approx(20 * orbit.phase_rate / (2 * np.pi), rel=0.11)


def test_range_signal_is_what_integrating_a_pair_gives():
    degree, separation, seconds, boost = 60, 300e3, 15.0, 100.0
    field, orbit = one_degree(degree), CircularOrbit.of(400e3, 60)
    phase, node = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 6000))
    half = np.arcsin(separation / (2 * orbit.radius))
    axes = np.concatenate([orbit.axes(phase + half, node), orbit.axes(phase - half, node)])

    def final_range(strength):
        def slope(time, state):
            position, velocity = state.reshape(2, -1, 3)
            c, s = np.cos(orbit.earth_rate * time), np.sin(orbit.earth_rate * time)
            turn = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
            pull = strength * field.acceleration(position @ turn.T) @ turn if strength else 0.0
            return np.ravel([velocity, pull - GM * position / norm(position)[:, None] ** 3])

        start = orbit.radius * np.ravel([axes[:, 2], orbit.mean_motion * axes[:, 0]])
        end = solve_ivp(slope, (0, seconds), start, "DOP853", first_step=seconds, rtol=1e-9).y[:, -1]
        return norm(np.subtract(*end.reshape(2, 2, -1, 3)[0]))

    built = rms(final_range(boost) - final_range(0.0)) / boost
    lines = signals.potential_lines(field, orbit, degree)
    assert signals.pair_range(lines, np.array([separation]), seconds)[0] == pytest.approx(built, rel=0.03)
    best = signals.best_separation(lines, seconds, widest=1e7)
    assert 1.0 < best / (np.pi * orbit.radius / degree) < 1.3
    assert signals.best_separation(lines, seconds, widest=1e5) == 1e5


@pytest.mark.parametrize(
    ("semi_major_axis", "inclination", "revolutions", "days"),
    [(7714.43e3, 66.04, 127, 10), (7077.7e3, 98.2, 233, 16)],
    ids=["TOPEX", "Landsat"],
)
def test_published_repeat_orbits_are_found(semi_major_axis, inclination, revolutions, days):
    repeat = coverage.nearest_repeat(CircularOrbit.of(semi_major_axis - RADIUS, inclination), 250)
    assert (repeat.revolutions, repeat.days) == (revolutions, days)
    assert RADIUS + repeat.altitude == pytest.approx(semi_major_axis, abs=150)
    exact = CircularOrbit.of(repeat.altitude, inclination)
    assert coverage.days_needed([exact], 250) == np.inf
    assert coverage.widest_gap([exact], 100) == pytest.approx(np.pi * RADIUS / revolutions, rel=1e-3)


def flown(orbit, days, *forces):
    times = epochs(np.arange(0, days * DAY, 20.0))
    (position,), (velocity,) = orbit.states(np.zeros(1))
    motion = Motion.of(gravdist.load_field("normal", 2), forces)
    return times, *propagate(motion, START, position, velocity, times).states(times)


def test_gap_and_days_needed_are_those_of_an_integrated_orbit():
    orbit = CircularOrbit.of(420e3, 75)
    needed = coverage.days_needed([orbit], 40)
    times, position, _ = flown(orbit, needed + 0.01)
    fixed = rotate(Epochs(times).rotation, position)
    (before,) = np.nonzero(fixed[:-1, 2] * fixed[1:, 2] < 0)
    share = (fixed[before, 2] / (fixed[before, 2] - fixed[before + 1, 2]))[:, None]
    points = np.vstack([fixed[:1], fixed[before] * (1 - share) + fixed[before + 1] * share])
    longitudes = np.sort(np.arctan2(points[:, 1], points[:, 0]))
    gap = RADIUS * np.diff(longitudes, append=longitudes[0] + 2 * np.pi).max()
    assert coverage.widest_gap([orbit], needed + 0.01) == pytest.approx(gap, rel=0.02)
    assert gap < coverage.allowed_gap(40) < coverage.widest_gap([orbit], needed - 0.01)


def test_averaged_decay_is_that_of_an_integrated_orbit():
    orbit, drag = CircularOrbit.of(280e3, 89), Drag(GRACE, SteadyWeather(150, 15))
    times, position, velocity = flown(orbit, 5, drag)
    ends = [0, -1]
    fixed = rotate(Epochs(times[ends]).rotation, position[ends])
    energy = norm(velocity[ends]) ** 2 / 2 - gravdist.load_field("normal", 2).potential(fixed)
    lost = -np.diff(-GM / (2 * energy))[0]
    assert orbit.altitude - decay(orbit, drag, START, 5)[1][-1] == pytest.approx(lost, rel=0.02)


def test_decay_ends_at_reentry():
    days, altitudes = decay(CircularOrbit.of(170e3, 89), Drag(GRACE, SteadyWeather(150, 15)), START, 100)
    assert days[-1] < 10
    assert altitudes[-1] <= REENTRY_ALTITUDE < altitudes[-2]


def test_triangle_under_sun_and_moon_is_what_scipy_gives():
    data = flight("Sun, Moon and planets", TriangleStudy(days=4))

    def slope(seconds, state):
        position, velocity = state.reshape(2, 3, 3)
        pull = -GM * position / norm(position)[:, None] ** 3
        for name in ("sun", "moon"):
            body = body_position(name, add_seconds(START, [seconds]))
            pull += BODY_GM[name] * (
                (body - position) / norm(body - position)[:, None] ** 3 - body / norm(body) ** 3
            )
        return np.ravel([velocity, pull])

    seconds = DAY * data["days"].values
    start = triangle.starting_states(GM, 1e8, np.radians(108.8), 0.0).swapaxes(0, 1).ravel()
    states = solve_ivp(slope, seconds[[0, -1]], start, "DOP853", seconds, rtol=1e-11).y
    first, second, third = states[:9].reshape(3, 3, -1).swapaxes(1, 2)
    a, b, c, r1, r2 = (norm(side) for side in (second - first, third - first, third - second, first, second))
    np.testing.assert_allclose(data["length"][0], a, atol=20, rtol=0)  # the planets' part
    np.testing.assert_allclose(data["rate"][0, 1:-1], np.gradient(a, seconds)[1:-1], atol=2e-3)
    np.testing.assert_allclose(data["corner"][0], np.arccos((a**2 + b**2 - c**2) / (2 * a * b)), atol=2e-7)
    pointing = np.gradient(np.arccos((a**2 + r1**2 - r2**2) / (2 * a * r1)), seconds)
    np.testing.assert_allclose(
        data["pointing_rate"][0, 1:-1], pointing[1:-1], atol=2e-3 * abs(pointing).max()
    )
    assert data["point_ahead"][0, 0].item() == pytest.approx(2 * np.sqrt(3 * GM / 1e8) / 299_792_458)


def test_trimming_stops_the_drift():
    loose, tight = (flight("Sun, Moon and planets", TriangleStudy(days=60, trim=t)) for t in (False, True))
    assert np.ptp(tight["length"].values) < 0.2 * np.ptp(loose["length"].values)


def test_errors_of_white_vertical_gradients_approach_the_closed_formula():
    instrument = GradiometerSatellite(
        name="g", altitude=250e3, inclination=90, components=["zz"], spectrum=[(1, 1e-11)]
    )
    errors = accuracy.degree_errors(accuracy.covariance(daily_normals(instrument, 30, 120)))[20:]
    n, r = np.arange(20, 31), instrument.orbit.radius  # lower degrees lose to the biases
    even = (
        RADIUS
        * np.sqrt((2 * n + 1) / (2 * DAY))
        * 1e-11
        / (GM / r**3 * (n + 1) * (n + 2) * (RADIUS / r) ** n)
    )
    # A polar orbit crowds the poles: its density goes as 2 / (π cos φ), whose inverse has the mean π² / 8.
    np.testing.assert_allclose(errors, even * np.sqrt(np.pi**2 / 8), rtol=0.03)


def test_an_inclined_orbit_fails_at_the_poles_and_errors_by_latitude_add_up():
    covariance = accuracy.covariance(daily_normals(Pair(name="p", inclination=45), 30, 30))
    latitudes = np.radians(np.arange(0.25, 90, 0.5))
    errors = accuracy.latitude_errors(covariance, latitudes)
    assert errors[-1] > 100 * errors[latitudes < np.radians(40)].max()
    mean = np.sqrt(np.average(errors**2, weights=np.cos(latitudes)))
    assert mean == pytest.approx(np.linalg.norm(accuracy.degree_errors(covariance)), rel=0.01)
