"""Kinematic orbits of TU Graz and Bern, GROOPS's other instrument files, and the Sentinels' orbits."""

import numpy as np
import pytest
import xarray as xr

from gravdist import GravdistWarning, InputError, read, to_frame, write
from gravdist.formats import expand
from gravdist.schema import series
from tests.formats.samples import START, orbit

pytestmark = pytest.mark.filterwarnings("error")

COVARIANCE = [1e-4, 6e-5, 2e-4, 1e-5, -2e-5, 3e-5]
DAYS = ["58738.999999999997537969", "58739.000115740738277026"]  # 213 ns before 0 s and 10 s
TIMES = START + np.array([-213, 10**10 - 213], "m8[ns]")
TUG = "# an orbit\n# MJD GPS time [days]   x [m]  y [m]  z [m]  " + " ".join(
    f"{name} [m^2]" for name in ("xx", "yy", "zz", "xy", "xz", "yz")
)
TUG += "".join(f"\n{day} 7000000.1234 1.0 2.0 {' '.join(map(str, COVARIANCE))}" for day in DAYS) + "\n"
KIN = f"""KINEMATIC POSITIONS
{"-" * 80}
LOCAL GEODETIC DATUM: IGS14             EPOCH: 2019-09-13 00:00:00
{"":92}RMS=  0.002000
 STATION NAME     WEEK  SECONDS        X (M)          Y (M)          Z (M)    F

 SWMA L47         2070  432000.    7000000.1234         1.0000        -2.0000 K        25.00000     15.00000     50.00000      2.50000     -5.00000      7.50000
 SWMA L47         2070  432010.          0.0000         0.0000         0.0000 X         0.00000      0.00000      0.00000      0.00000      0.00000      0.00000
 SWMA L47         2070  432020.    7000000.0000         1.0000        -2.0000 S   1000025.000001000015.00000*************      2.50000     -5.00000      7.50000
"""  # noqa: E501
SENTINEL = """<?xml version="1.0" ?>
<Earth_Explorer_File><Mission>Sentinel-1A</Mission><Ref_Frame>EARTH_FIXED</Ref_Frame><List_of_OSVs count="2">
{}</List_of_OSVs></Earth_Explorer_File>""".format(
    "".join(
        f'<OSV><UTC>UTC=2019-09-13T00:00:0{second}.000000</UTC><X unit="m">7000000.5</X><Y unit="m">1</Y>'
        f'<Z unit="km">2</Z><VX>0</VX><VY unit="m/s">7500</VY><VZ>0</VZ><Quality>{quality}</Quality></OSV>\n'
        for second, quality in enumerate(["NOMINAL", "DEGRADED-MANOEUVRE"])
    )
)


def groops(number, values, days=DAYS):
    """An arc for each epoch."""
    arcs = "".join(f"  1 # epochs\n {day} {' '.join(f'{value:.18e}' for value in values)}\n" for day in days)
    return f"groops instrument version=20200123\n# TYPE\n  {number}  {len(days)}\n# Time [MJD]\n# ===\n{arcs}"


def kinematic(frame):
    data = orbit(frame=frame)
    return series(data.time, frame=frame, position=data.position, covariance=[COVARIANCE] * 30)


def test_the_older_layout_of_tu_graz(saved):
    data = read(saved(TUG.replace("  ", "\xa0 ")))
    np.testing.assert_array_equal(data.time, TIMES)
    assert (data.frame, data.position[0, 0], data.covariance[1].values.tolist()) == (
        "ITRS",
        7000000.1234,
        COVARIANCE,
    )


def test_a_table_that_names_its_frame_is_not_taken_for_that_layout(saved):
    with pytest.warns(GravdistWarning, match="xx"):
        assert read(saved("# frame = GCRS\n" + TUG.replace("MJD GPS time [days]", "mjd"))).frame == "GCRS"


def test_a_groops_orbit_takes_in_its_covariance_file(saved, tmp_path):
    file = saved(groops(-6, [7e6, 1, 2, *[0] * 6]), "A_kinematicOrbit_2019-09-13.txt")
    assert list(read(file)) == ["position"]
    errors = saved(groops(-5, COVARIANCE), "A_kinematicOrbitCovariance_2019-09-13.txt")
    expected = series(TIMES, frame="GCRS", position=[[7e6, 1, 2]] * 2, covariance=[COVARIANCE] * 2)
    renamed = saved(groops(-6, [7e6, 1, 2]), "orbit.txt")
    for files in (file, [file, errors], [renamed, errors]):
        xr.testing.assert_identical(read(files), expected)
    assert expand(tmp_path / "A_*") == [file]
    saved(groops(-5, COVARIANCE, DAYS[:1]), "A_kinematicOrbitCovariance_2019-09-13.txt")
    with pytest.raises(InputError, match="covariance for each"):
        read(file)


@pytest.mark.parametrize(
    ("number", "values", "expected"),
    [
        (-7, [0.8, 0.6, 0, 0], {"quaternion": [0.8, 0.6, 0, 0]}),
        (-8, [1e-7, 0, 3e-7], {"acceleration": [1e-7, 0, 3e-7]}),
        (-9, [2e5, 0.5, 0], {"range": 2e5, "range_rate": 0.5}),
        (-10, [1, 2, 3, 0, 5, 0], {"gradients": [1, 2, 3, np.nan, 5, np.nan]}),
    ],
)
def test_other_instruments(saved, tmp_path, number, values, expected):
    data = read(saved(groops(number, values)))
    frame = "GRF" if "gradients" in expected else None
    xr.testing.assert_identical(data, series(TIMES, frame=frame, **{k: [v] * 2 for k, v in expected.items()}))
    write(data, tmp_path / "a.groops.txt.gz")
    xr.testing.assert_identical(read(tmp_path / "a.groops.txt.gz"), data)


def test_groops_files_that_are_short_or_of_another_type(saved):
    text = groops(-8, [1, 2, 3])
    with pytest.warns(GravdistWarning, match="counts 2 epochs in 2 arcs, but holds 1"):
        read(saved(text[: text.rindex(" 58739")]))
    with pytest.raises(InputError, match="type MASS are not read"):
        read(saved(groops(-16, [1, 2]).replace("TYPE", "MASS")))


def test_an_earth_fixed_groops_orbit_is_told_by_its_motion(tmp_path):
    write(orbit().assign_attrs(frame="GCRS"), tmp_path / "a.groops")
    with pytest.warns(GravdistWarning, match="Earth-fixed"):
        xr.testing.assert_identical(read(tmp_path / "a.groops"), orbit())


def test_bernese_flags_and_cofactors(saved):
    with pytest.warns(GravdistWarning, match="1 X, singular or interpolated; 1 S, from too few"):
        data = read(saved(KIN))
    expected = series([START], frame="ITRS", position=[[7000000.1234, 1, -2]], covariance=[COVARIANCE])
    xr.testing.assert_allclose(data, expected, rtol=1e-14, atol=0)
    assert data.satellite == "SWMA L47"


@pytest.mark.parametrize(
    ("name", "frame"), [("a.kin", "ITRS"), ("a.tug.txt", "ITRS"), ("a.groops.txt", "GCRS")]
)
@pytest.mark.parametrize("given", ["ITRS", "GCRS"])
def test_each_layout_is_written_in_its_own_frame(tmp_path, name, frame, given):
    write(kinematic(given), tmp_path / name)
    data, expected = read(tmp_path / name), to_frame(kinematic(given), frame)
    assert data.frame == frame
    xr.testing.assert_allclose(data.position, expected.position, rtol=0, atol=5.1e-5)
    xr.testing.assert_allclose(data.covariance, expected.covariance, rtol=0, atol=1e-11)


def test_what_the_writers_cannot_hold(tmp_path):
    data = kinematic("GCRS")
    with pytest.raises(InputError, match="off a tenth"):
        write(data.assign_coords(time=data.time + np.timedelta64(1, "ms")), tmp_path / "a.kin")
    write(data, tmp_path / "a.groops.txt")
    with pytest.raises(InputError, match="would pass for the covariances"):
        write(data[["position"]], tmp_path / "a.groops.txt")


def test_a_sentinel_orbit(saved):
    with pytest.warns(GravdistWarning, match=r"DEGRADED-MANOEUVRE \(1\)"):
        data = read(saved(SENTINEL))
    assert (data.time[0], data.frame, data.satellite) == (
        START + np.timedelta64(18, "s"),
        "ITRS",
        "Sentinel-1A",
    )
    assert (data.position[0].values.tolist(), data.manoeuvre.values.tolist()) == (
        [7000000.5, 1, 2000],
        [False, True],
    )


def test_real_orbits_of_tu_graz(real_data):
    data = read(real_data / "kinematic" / "*.txt")
    assert (str(data.time.values[0]), data.sizes["time"]) == ("2019-12-31T23:59:59.999999787", 6)
    assert (data.position[0, 0], data.frame) == (-3274858.655151798, "GCRS")
    steps = np.diff(read(real_data / "costg" / "00orbit_icrf.txt.xz").time)
    assert (len(steps), set(steps)) == (2879, {np.timedelta64(30, "s")})
