"""Weekly arcs of the geodetic satellites, with the stations as the ILRS publishes them."""

import numpy as np
import pytest

import gravdist
from gravdist.arrays import norm, rotate
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::gravdist.GravdistWarning")]

JANUARY = ["2026-01-10", "2026-01-17", "2026-01-24", "2026-01-31"]
APRIL = ["2026-04-18", "2026-04-25", "2026-05-02", "2026-05-09"]


@pytest.fixture(scope="module")
def week(real_data):
    folder, field = real_data / "slr_2026", gravdist.load_field(real_data / "fields/GGM05C.gfc.xz", 120)

    def fit(satellite, saturday):
        days = [str(np.datetime64(saturday) - back).replace("-", "") for back in range(7)]
        files = [file for day in days for file in folder.glob(f"normal_points/{satellite}_{day}.*")]
        nsgf = {"orbit": folder / f"orbits/nsgf.orb.{satellite}.{days[0][2:]}.*"}
        config = {
            "station_files": [folder / "SLRF2020*", folder / "ecc_xyz.snx"],
            "observations": [{"kind": "tracking", "files": files}],
            "initial": nsgf,
            "reference": nsgf,
            "fit": {"step": 120, "start": str(np.datetime64(saturday) - 6)},
            "forces": {"gravity": field, "ocean_tide_degree": 30},
        }
        result = gravdist.fit_orbit(config, workers=0, quiet=True)
        summary = result.summary
        figures = {
            "rms": summary["kinds"][0]["rms"],
            "rejected": summary["rejected"] / summary["measurements"],
        }
        figures |= distances(result.orbit.dropna("time"))
        print(
            satellite, saturday, summary["measurements"], {k: round(float(v), 4) for k, v in figures.items()}
        )
        return figures, summary

    return fit


def distances(orbit):
    """RMS from the reference: radial, in 3D, and in 3D after a rotation of its frame in each day.

    NSGF's weekly solutions leave the orientation of the Earth-fixed frame loose.
    """
    position, error = orbit["position"].values, orbit["error"].values
    local = orbital_rotation(position, orbit["velocity"].values)
    fixed_axes = np.moveaxis(Epochs(orbit["time"].values).rotation, 1, 0)
    design = np.stack([rotate(local, np.cross(axis, position)) for axis in fixed_axes], axis=-1)
    days, left = orbit["time"].values.astype("datetime64[D]"), error.copy()
    for day in np.unique(days):
        rows = days == day
        left[rows] -= design[rows] @ np.linalg.lstsq(design[rows].reshape(-1, 3), error[rows].ravel())[0]
    sizes = {"radial": error[:, 2], "3D": norm(error), "rotated": norm(left)}
    return {name: np.sqrt(np.mean(values**2)) for name, values in sizes.items()}


@pytest.mark.parametrize("saturday", JANUARY + APRIL)
@pytest.mark.parametrize("satellite", ["lageos1", "lageos2"])
def test_lageos(week, satellite, saturday):
    figures, summary = week(satellite, saturday)
    assert figures["rms"] < 0.015 and figures["rejected"] < 0.045 and figures["radial"] < 0.019
    if "7817" in {row["station"] for row in summary["stations"]}:  # its position is a placeholder
        assert any("Station 7817: its position" in message for message in summary["warnings"])


@pytest.mark.parametrize(
    "satellite", ["lares2", "etalon1", "etalon2", "ajisai", "lares", "starlette", "stella", "larets"]
)
def test_the_other_satellites(week, satellite):
    figures, _ = week(satellite, "2026-05-02")
    assert figures["rms"] < 0.032 and figures["rejected"] < 0.16
