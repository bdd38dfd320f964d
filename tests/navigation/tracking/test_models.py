from typing import get_args

import erfa
import numpy as np
import pytest
from scipy.optimize import brentq

from gravdist import load_field
from gravdist.dynamics import Elements, Motion, propagate, sensitivities
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import geodetic_position
from gravdist.earth.stations import pole_tide, solid_tide
from gravdist.earth.time import add_seconds, to_gps
from gravdist.earth.troposphere import Troposphere
from gravdist.formats.tracking.measurements import BOUNCE, RECEIVE, TRANSMIT, UNITS, Kind, tracking_table
from gravdist.navigation.estimate import States
from gravdist.navigation.vlbi import Baseline
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.signal import clock_lag
from gravdist.observations.tracking.stations import Site

START = np.datetime64("2019-09-03", "ns")
TIMES = add_seconds(START, [100.0, 400.0])
MOTION = Motion.of(load_field("egm96", 2))
GM = MOTION.gravity.gm
STATE = np.array(Elements(2.6e7, 0.3, 1.0, mean_anomaly=0.5).state(GM))
STATION = geodetic_position(0.6, 1.3, 100.0)


def orbit(state=STATE):
    return propagate(MOTION, START, *state, add_seconds(START, [0, 600]))


def tracking(kind, times=TIMES, troposphere=False, **columns):
    table = tracking_table(times, "a", kind, 0.0, wavelength=532e-9, **columns)
    return Tracking(table, np.tile(STATION, (len(times), 1)), 1.0, troposphere)


def computed(kind, *arguments, **columns):
    return tracking(kind, *arguments, **columns).compute(orbit())[1]


def test_every_kind_has_a_unit():
    assert tuple(UNITS) == get_args(Kind)


@pytest.mark.parametrize(
    ("day", "station", "sun", "moon", "expected"),
    [
        (
            "2009-04-13",
            [4075578.385, 931852.890, 4801570.154],
            [137859926952.015, 54228127881.435, 23509422341.696],
            [-179996231.920342, -312468450.131567, -169288918.592160],
            [0.077004, 0.063041, 0.055166],
        ),
        (
            "2012-07-13",
            [1112189.660, -4842955.026, 3985352.284],
            [-54537460436.2357, 130244288385.279, 56463429031.5996],
            [300396716.912, 243238281.451, 120548075.939],
            [-0.020368, 0.056583, -0.075977],
        ),
    ],
)
def test_solid_tide_matches_the_iers_cases(day, station, sun, moon, expected):
    doodson = Epochs(to_gps(day, "UTC")).doodson
    assert solid_tide(*np.array([[station], [sun], [moon]]), doodson)[0] == pytest.approx(expected, abs=1e-3)


def test_pole_tide_follows_from_the_centrifugal_potential():
    def potential(at, m=(2e-6, -1e-6)):
        return -(7.292115e-5**2) * at[2] * (m[0] * at[0] + m[1] * at[1])

    radius, up = np.linalg.norm(STATION), STATION / np.linalg.norm(STATION)
    gradient = np.array([potential(STATION + step) - potential(STATION - step) for step in np.eye(3)]) / 2
    expected = (0.6207 * potential(STATION) * up + 0.0836 * radius * (gradient - up * (up @ gradient))) / 9.8
    assert pole_tide(STATION[None], np.array([[2e-6, -1e-6]]))[0] == pytest.approx(expected, abs=4e-4)


def test_optical_delay_matches_the_iers_cases():
    def delay(height, degrees):
        air = Troposphere(*np.array([[np.radians(30.67166667)], [height], [79841.88], [300.15], [1432.2]]))
        return air.optical_delay(np.radians([degrees]), np.array([532e-9]))[0]

    assert delay(2010.344, 90) == pytest.approx(1.935226, abs=1e-5)
    assert delay(2075, 15) / delay(2075, 90) == pytest.approx(3.80024367, abs=1e-7)


@pytest.mark.parametrize("wavelength", [0.55, 3e4])
def test_refraction_matches_erfa(wavelength):
    air, elevation = Troposphere.of(*np.array([[0.8], [0], [1e5], [283.15], [0.6]])), np.radians([10, 20, 45])
    a, b = erfa.refco(1000, 10, 0.6, wavelength)
    bending = air.refraction(elevation, wavelength < 1)
    assert bending == pytest.approx(
        a / np.tan(elevation + bending) + b / np.tan(elevation + bending) ** 3, rel=0.035
    )


def test_radio_delay_is_near_the_optical_one_in_dry_air():
    air, elevation = Troposphere.of(*np.array([[0.8], [0], [101325], [283], [0]])), np.radians([10, 30, 90])
    ratio = air.radio_delay(elevation) / air.optical_delay(elevation, np.array([532e-9]))
    assert air.radio_delay(elevation)[-1] == pytest.approx(2.307, abs=1e-3)
    assert ratio == pytest.approx(ratio[-1], rel=2e-3)


def test_light_time_against_a_root_finder_for_each_time_tag():
    path, bounce = orbit(), TIMES[:1]
    satellite = path.states(bounce)[0][0]

    def distance(seconds):
        return np.linalg.norm(satellite - Site.of(STATION[None], add_seconds(bounce, seconds)).position[0])

    up, down = (
        brentq(lambda s, way=way: distance(way * s) - erfa.CMPS * s, 0, 1, xtol=1e-15) for way in (-1, 1)
    )
    radii, length = np.linalg.norm(satellite) + np.linalg.norm(STATION), erfa.CMPS * (up + down) / 2
    shapiro = 2 * GM / erfa.CMPS**2 * np.log((radii + length) / (radii - length))
    for tag, seconds in ((TRANSMIT, -up), (BOUNCE, 0), (RECEIVE, down)):
        assert computed("range", add_seconds(bounce, seconds), tag=tag) == pytest.approx(
            length + shapiro, abs=2e-5
        )
    assert computed("one_way_range", add_seconds(bounce, down)) == pytest.approx(
        erfa.CMPS * down + shapiro, abs=2e-5
    )


def test_one_way_doppler_is_the_relativistic_frequency_ratio():
    data = tracking("one_way_range_rate")
    sent, rate, _ = data.compute(orbit())
    position, velocity = orbit().states(sent)
    sight = position - data.site.position
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    classical = (erfa.CMPS + (sight * data.site.velocity).sum(1)) / (erfa.CMPS + (sight * velocity).sum(1))
    on_board = (GM / np.linalg.norm(position, axis=1) + (velocity**2).sum(1) / 2) / erfa.CMPS**2
    ratio = classical * (1 - on_board) / (1 - erfa.ELG)
    assert rate == pytest.approx(erfa.CMPS * (1 - ratio), abs=3e-5)
    assert (np.abs(rate - erfa.CMPS * (1 - classical)) > 0.05).all()


def test_a_gps_clock_gains_as_published():
    position, velocity = Elements(26_561_750.0, 0, 0.96).state(GM)
    lag = clock_lag(TIMES[:1], position[None], velocity[None], np.array([[0, 0, 1.0]]))
    assert erfa.ELG - lag[0] == pytest.approx(4.4647e-10, abs=2e-14)


def test_a_doppler_count_is_the_change_of_range():
    before, after = (computed("range", add_seconds(TIMES, shift), True) for shift in (-30, 30))
    assert computed("range_rate", TIMES, True, count_interval=60.0) == pytest.approx(
        (after - before) / 60, abs=1e-6
    )


def test_the_two_kinds_of_angles_agree_by_erfa():
    right_ascension, declination, azimuth, elevation = map(
        computed, ("right_ascension", "declination", "azimuth", "elevation")
    )
    fixed = np.einsum("nij,nj->ni", Epochs(TIMES).rotation, erfa.s2c(right_ascension, declination))
    longitude, latitude = erfa.c2s(fixed)
    expected = erfa.hd2ae(1.3 - longitude, latitude, 0.6)
    assert np.array([azimuth, elevation]) == pytest.approx(np.array(expected), abs=3e-6)  # diurnal aberration
    assert (elevation > 0.2).all()


@pytest.mark.parametrize("kind", UNITS)
def test_partials_match_differences(kind):
    data, step = tracking(kind), np.array([[30, -20, 10], [0.02, 0.03, -0.05]])
    times, _, by_state = data.compute(orbit())
    predicted = by_state[:, None] @ sensitivities(MOTION, orbit(), START, times) @ step.ravel()
    change = (data.compute(orbit(STATE + step))[1] - data.compute(orbit(STATE - step))[1]) / 2
    assert predicted[:, 0] == pytest.approx(change, rel=1e-3)


def test_vlbi_errors_are_the_delay_and_its_derivatives():
    times, source = add_seconds(START, [100.0, 110.0, 120.0]), np.array([0.6, 0.0, 0.8])
    step = np.array([[1080.0, 0, 1440.0], [0, 0, 0]])  # 1.8 km towards the source

    def baseline(state):
        states = States(
            times, np.hstack(orbit(state).states(times)), np.tile(np.diag([4.0] * 3 + [1e-6] * 3), (3, 1, 1))
        )
        return Baseline(states, Site.of(np.tile(STATION, (3, 1)), times), source, GM)

    one, other = baseline(STATE + step), baseline(STATE)
    apart, found = one.delay - other.delay, one.difference(other.orbit.mean)[1]
    assert found[0] == pytest.approx(-1800 / erfa.CMPS, rel=1e-3)
    assert found == pytest.approx(
        [apart[1], (apart[2] - apart[0]) / 20, np.diff(apart, 2)[0] / 100], rel=0.02, abs=0
    )
    assert one.sigmas()[0, :2] * erfa.CMPS == pytest.approx([2, 1e-3])
