"""The tutorial as printed, on simulated files in the missions' formats. Only the degrees are lowered."""

import json
import re

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist.earth.epochs import Epochs
from gravdist.formats import write_field
from tests import manual, missions
from tests.formats.samples import level1b, level1b_rows, tar

pytestmark = pytest.mark.validation

DEGREE, DAYS = 10, np.arange("2019-08-30", "2019-09-03", dtype="datetime64[D]")
SP3, LEVEL1B = manual.typed("docs/tutorial.md")[:2], manual.typed("docs/tutorial.md")[2]


def follow(commands, folder):
    for command in commands:
        manual.run(re.sub(r"(?<=--max-degree )\d+", str(DEGREE), command), folder)
        if command.startswith("gravdist init"):
            config = folder / command.split()[-1]
            config.write_text(
                re.sub(r"(?<=_degree = )(?<!tide_degree = )\d+", str(DEGREE), config.read_text())
            )


def write_aod1b(path, day):
    """No mass changes."""
    header = {"PRODUCER AGENCY": "TEST", "MAXIMUM DEGREE": 2, "CONSTANT GM": missions.GM}
    lines = [f"{key} : {value}" for key, value in (header | {"CONSTANT A": missions.RADIUS}).items()]
    lines.append("END OF HEADER")
    for hour in range(0, 24, 3):
        lines.append(f"DATA SET 01: 6 COEFFICIENTS FOR {day} {hour:02}:00:00 OF TYPE glo")
        lines += [f"{n} {m} 0.0 0.0" for n in range(3) for m in range(n + 1)]
    path.write_text("\n".join(lines) + "\n")


def records(data, letters, *columns):
    return level1b_rows(data.time.values, letters, *columns)


def archive(mission, day):
    def measured(name):
        return gravdist.read(mission / f"{name}.zarr").sel(time=str(day))

    ranging = measured("ranging-c-d.measured")
    rows = records(ranging, "", ranging.range, ranging.range_rate, ranging.range_acceleration, 11)
    members = {f"KBR1B_{day}_Y_04.txt": level1b("K-Band Ranging", rows)}
    for name in "CD":
        orbit, gps, forces, attitude = (
            measured(name.lower() + suffix) for suffix in ("", ".gps", ".accelerometer", ".attitude")
        )
        velocity = Epochs(orbit.time.values).to_itrs(orbit.position.values, orbit.velocity.values)[1]
        products = {
            ("GNV1B", "GPS Navigation"): records(gps, f"{name} E", gps.position, 3, velocity, 3),
            ("ACT1B", "Transformed Accelerometer"): records(forces, name, forces.acceleration, 6),
            ("SCA1B", "Star Camera"): records(attitude, f"{name} 23", attitude.quaternion, 1),
        }
        for (product, title), rows in products.items():
            members[f"{product}_{day}_{name}_04.txt"] = level1b(title, rows, platform=f"GRACE {name}")
    return tar(members)


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mission")
    write_field(missions.truth(DEGREE), folder / "truth.gfc")
    config = {
        "run": {"start": str(DAYS[0]), "days": len(DAYS), "step": 5},
        "forces": {"gravity": "truth.gfc"},
        "satellites": [{"name": "c", "altitude": 490e3}, {"name": "d", "separation": 220e3}],
        "instruments": {},
    }
    manual.run(f"gravdist simulate {missions.write_config(config, folder / 'mission.toml')} --out .", folder)
    return folder


def test_from_sp3_orbits(mission, tmp_path):
    (tmp_path / "orbits").mkdir()
    for day, name in zip(DAYS, ("first-day", "second", "third", "fourth"), strict=True):
        orbit = gravdist.read(mission / "c.zarr").sel(time=str(day)).isel(time=slice(None, None, 2))
        missions.stored(orbit, tmp_path / "orbits" / f"{name}.sp3")
    write_field(missions.truth(DEGREE), tmp_path / "published.gfc")
    follow([*SP3[0], *SP3[1]], tmp_path)
    assert manual.typed("README.md") == [SP3[0][1:]]
    field, truth = gravdist.load_field(tmp_path / "results" / "solution.gfc"), missions.truth(DEGREE)
    assert (field - truth).cumulative_geoid() < 0.1 * (
        gravdist.load_field("egm96") - truth
    ).cumulative_geoid()
    assert xr.open_zarr(tmp_path / "map" / "map.zarr")


def test_from_level_1b_archives(mission, tmp_path):
    for folder in ("l1b", "aod1b"):
        (tmp_path / folder).mkdir()
    for day in DAYS:
        (tmp_path / "l1b" / f"gracefo_1B_{day}_RL04.ascii.noLRI.tgz").write_bytes(archive(mission, day))
        write_aod1b(tmp_path / "aod1b" / f"AOD1B_{day}_X_06.asc", day)
    write_field(gravdist.load_field("egm96", DEGREE), tmp_path / "static.gfc")
    follow(LEVEL1B, tmp_path)
    for month in ("2019-08", "2019-09"):
        field = gravdist.load_field(tmp_path / "months" / month / "solution.gfc")
        assert json.loads((tmp_path / "months" / month / "summary.json").read_text())["arcs"] >= 96
        assert 0.5 < missions.rms(missions.in_formal_errors(field, missions.truth(DEGREE))) < 2
    assert xr.open_zarr(tmp_path / "change" / "map.zarr")
