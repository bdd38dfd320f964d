"""One bad station, pass or time tag does not degrade an orbit, and is named."""

import numpy as np
import pytest

from gravdist import fit_orbit
from gravdist.arrays import norm
from gravdist.earth.frames import geodetic_position
from gravdist.earth.time import format_epoch

pytestmark = pytest.mark.filterwarnings("ignore::gravdist.GravdistWarning")

PLACES = {"A": (-29, 115), "B": (47, 7), "C": (39, -77), "D": (-16, -71), "E": (36, 140), "F": (-26, 28)}
TRUTH = {"epoch": "2020-01-01T00:00:00", "position": [12_270e3, 0, 0], "velocity": [0, -1930, 5362]}
CONFIG = {
    "stations": [
        {"name": name, "latitude": north, "longitude": east} for name, (north, east) in PLACES.items()
    ],
    "forces": {"max_degree": 2, "enabled": []},
    "reference": TRUTH,
    "initial": TRUTH | {"position": [12_270_100, 50, 0]},
    "fit": {"step": 600},
}


@pytest.fixture(scope="module")
def ranges():
    plan = {
        "kind": "simulated",
        "start": "2020-01-01T00:01:00",
        "hours": 24,
        "step": 240,
        "laser_sigma": 0.01,
    }
    plan |= {"stations": list(PLACES), "measure": ["laser_range"], "min_elevation": 20}
    return fit_orbit(CONFIG | {"observations": [plan]}, workers=0).tracking.drop_vars("source")


def fitted(table, method="batch", **model):
    source = {"kind": "tracking", "files": table, "laser_sigma": 0.01, "reflector_offset": 0, **model}
    result = fit_orbit(CONFIG | {"observations": [source], "fit": {"step": 600, "method": method}}, workers=0)
    assert norm(result.orbit["error"].values).max() < 0.02
    return result, "\n".join(result.summary["warnings"])


@pytest.mark.parametrize("method", ["batch", pytest.param("filter", marks=pytest.mark.validation)])
def test_a_station_a_pass_and_two_time_tags_at_once(ranges, method):
    table, station, times = ranges.copy(deep=True), ranges["station"].values, ranges["time"].values.copy()
    first_pass = (station == "B") & (times < times[station == "B"][0] + np.timedelta64(1, "h"))
    single, stray = np.flatnonzero(station == "C")[5], np.flatnonzero(station == "D")[3]
    table["value"].values[station == "A"] += 0.5
    times[first_pass] += np.timedelta64(300, "us")
    times[single] += np.timedelta64(1, "s")
    times[stray] += np.timedelta64(365, "D")
    result, said = fitted(table.assign_coords(time=("measurement", times)), method)
    assert result.summary["rejected"] == (station == "A").sum() + first_pass.sum() + 1
    assert f"Station A: all its {(station == 'A').sum()} laser range" in said
    assert (
        f"B: laser range measurements are rejected: the pass from {format_epoch(times[first_pass][0])}"
        in said
    )
    assert f"Station C: laser range measurements are rejected: that of {format_epoch(times[single])}" in said
    assert "1 measurements from 2020-12-31" in said


@pytest.mark.validation
def test_a_biased_station_is_kept_and_named_where_biases_are_estimated(ranges):
    table = ranges.copy(deep=True)
    table["value"].values[table["station"].values == "E"] += 12
    result, said = fitted(table, biases=["laser_range"])
    assert result.summary["rejected"] == 0 and "Station E: its ranges" in said and "a bias of 12 m" in said


@pytest.mark.validation
def test_the_geocentre_is_found(ranges):
    shift = np.array([0.05, -0.03, 0.08])
    places = {name: geodetic_position(*np.radians(place), 0) + shift for name, place in PLACES.items()}
    source = {"kind": "tracking", "files": ranges, "laser_sigma": 0.01, "geocentre_sigma": 1.0}
    stations = [{"name": name, "position": list(place)} for name, place in places.items()]
    result = fit_orbit(CONFIG | {"observations": [source], "stations": stations}, workers=0)
    found = result.summary["arcs"][0]["parameters"]
    assert [found[f"geocentre_{axis}"]["value"] for axis in "xyz"] == pytest.approx(shift, abs=0.01)
