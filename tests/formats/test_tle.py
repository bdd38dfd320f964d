import erfa
import numpy as np
import pytest
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from gravdist.arrays import norm
from gravdist.earth.time import add_seconds, from_gps, julian_date
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import read, to_frame
from gravdist.formats.orbits.tle import propagate


def elements(day=25_567.5, number=99_999):
    """`day` counts from 1949-12-31; the default is noon on 2019-12-31."""
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", number, day, 1e-5, 0, 0, 0.001, 1.0, 1.7, 2.0, 0.066, 3.0)
    return "\n".join(export_tle(satellite)) + "\n"


@pytest.fixture
def load(tmp_path):
    def read_text(text):
        (tmp_path / "elements.txt").write_text(text)
        return read(tmp_path / "elements.txt")

    return read_text


def test_the_orbit_agrees_with_the_route_through_sidereal_time(load):
    sets = load("MY SATELLITE\n" + elements() + "MY SATELLITE\n" + elements(25_569.5))
    assert sets["time"].values[0] == np.datetime64("2019-12-31T12:00:18")
    times = add_seconds(sets["time"].values[1], np.arange(-3000, 3000, 600))
    utc = julian_date(from_gps(times, "UTC"))
    _, teme, _ = Satrec.twoline2rv(*elements(25_569.5).splitlines()).sgp4_array(*utc)
    ut1 = utc[0], utc[1] - 0.178 / 86_400
    expected = erfa.rxp(erfa.rz(erfa.gmst82(*ut1), np.eye(3)), 1e3 * teme)
    found = to_frame(propagate(sets, times), "ITRS")["position"].values
    assert norm(found - expected).max() < 15  # polar motion


def test_old_elements_warn_and_very_old_ones_are_refused(load):
    sets = load(elements())
    with pytest.warns(GravdistWarning, match="10 days away"):
        propagate(sets, add_seconds(sets["time"].values, 10 * 86_400))
    with pytest.raises(InputError, match="100 days away"):
        propagate(sets, add_seconds(sets["time"].values, 100 * 86_400))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (elements().replace("97.4028", "97.4029"), "line 2: the checksum"),
        (elements().replace("  ", " "), "line 1: cannot read"),
        (elements() + elements().splitlines()[0], "cut off"),
        (elements() + elements(number=12_345), "2 satellites"),
    ],
)
def test_damaged_elements_are_refused(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
