import re
import tomllib

import numpy as np
import pytest

import gravdist
from gravdist.earth.time import to_gps
from gravdist.formats.orbits.frames import from_eme2000
from gravdist.interpolation import interpolate
from gravdist.jobs.init import template

pytestmark = pytest.mark.validation


def scatter(summary, kind):
    return next(row["scatter"] for row in summary["kinds"] if row["kind"] == kind)


@pytest.fixture
def lageos(real_data, monkeypatch):
    monkeypatch.chdir(real_data / "lageos2")
    return tomllib.loads(template("orbit-laser"))


@pytest.mark.parametrize(("method", "field"), [("batch", "egm96"), ("batch", "GGM05C"), ("filter", "GGM05C")])
def test_lageos(fit, lageos, real_data, tmp_path, method, field):
    lageos["fit"]["method"] = method
    lageos["forces"]["gravity"] = field if field == "egm96" else real_data / "fields/GGM05C.gfc.xz"
    summary = fit(lageos | {"reference": lageos["initial"]})
    epoch = to_gps("2016-02-13T16:00", "UTC")
    orbit = gravdist.read(tmp_path / "out/orbit.zarr")
    seconds = (orbit["time"].values - epoch) / np.timedelta64(1, "s")
    position = interpolate(seconds, orbit["position"].values, np.zeros(1))[0]
    distance = np.linalg.norm(position - from_eme2000(np.array([7526994.072, -9646309.832, 1464110.239])))
    print("LAGEOS", method, field, summary["kinds"], distance, summary["arcs"][0], summary["warnings"])
    assert (summary["measurements"], summary["rejected"]) == (95, 0)
    assert scatter(summary, "laser_range") < 0.0055
    assert distance < 0.62  # as far as Orekit's own fit is from this published position


def w3b_config(folder, table):
    """Telespazio's rows as a table, and the stations of Orekit's settings."""
    lines = ["time [UTC],station,range [km],azimuth [deg],elevation [deg]"]
    for time, kind, station, *values in re.findall(
        r"^(2\S+) +(\S+) +(\S+) +(\S+) *(\S*)", (folder / "W3B.aer").read_text(), re.M
    ):
        lines.append(",".join([time, station, *([values[0], "", ""] if kind == "RANGE" else ["", *values])]))
    table.write_text("\n".join(lines) + "\n")
    text = (folder / "od_test_W3.in").read_text()
    keys = ("name", "latitude", "longitude", "altitude")
    columns = [re.findall(rf"^ground\.station\.{key} *\[\d\] *= *(\S+)", text, re.M) for key in keys]
    state = [float(value) for value in re.findall(r"^orbit\.cartesian\.\w+ *= *(\S+)", text, re.M)]
    return {
        "observations": [
            {
                "kind": "tracking",
                "files": table,
                "biases": ["range", "azimuth", "elevation"],
            }
        ],
        "stations": [
            {"name": name, "latitude": float(north), "longitude": float(east), "height": float(up)}
            for name, north, east, up in zip(*columns, strict=True)
        ],
        "initial": {"epoch": "2010-11-02T02:56:30.690", "position": state[:3], "velocity": state[3:]},
        "forces": {"max_degree": 20, "enabled": ["sun", "moon", "drag", "radiation_pressure"]},
        "spacecraft": {"mass": 1000, "area": 13.12, "drag_coefficient": 2, "radiation_coefficient": 2},
    }


@pytest.mark.parametrize(
    "settings",
    [{"estimate": ["drag", "thrust"]}, {"estimate": ["drag"], "method": "filter", "process_noise": 3e-4}],
)
def test_w3b(fit, real_data, tmp_path, settings):
    summary = fit(w3b_config(real_data / "w3b", tmp_path / "w3b.csv") | {"fit": settings})
    print("W3B", settings, summary["kinds"], summary["arcs"][0], summary["warnings"])
    assert summary["measurements"] == 182 + 2 * 339
    assert summary["rejected"] == 0
    assert scatter(summary, "range") < 4.2
    assert np.degrees(scatter(summary, "elevation")) < 0.02


def test_w3b_with_orekits_weights(fit, real_data, tmp_path):
    config = w3b_config(real_data / "w3b", tmp_path / "w3b.csv")
    config["observations"][0]["range_sigma"] = 20
    summary = fit(config | {"fit": {"estimate": ["drag", "thrust"]}})
    print("W3B at 20 m", scatter(summary, "range"))
    # Orekit's settings hold a first value of each station's bias, and 5969 m on board.
    delays = {"Fucino": 13_469, "Kumsan": 13_527, "Uralla": 13_315, "Pretoria": 13_370, "CastleRock": 11_474}
    for name, delay in delays.items():
        found = summary["arcs"][0]["parameters"][f"{name}.range"]
        assert found["value"] == pytest.approx(delay + 5969, abs=3 * found["sigma"])
