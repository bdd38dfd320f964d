from dataclasses import replace

import numpy as np
import pytest

import gravdist
from gravdist.dynamics import Elements, Motion, propagate
from gravdist.earth.frames import geodetic_position, horizon_rotation
from gravdist.earth.time import add_seconds, to_gps
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats.tracking.measurements import tracking_table
from gravdist.harmonics import normal_field
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.loading import loading_displacement, modelled_loading, tabulated_loading
from gravdist.observations.tracking.reading import read_network

ONSALA = geodetic_position(*np.radians([57.3958, 11.9264]), 0)
# The figures of the test case of the IERS's program HARDISP.
BLQ = """$$ Ocean loading displacement
$$ COLUMN ORDER:  M2  S2  N2  K2  K1  O1  P1  Q1  MF  MM SSA
$$ CMC: YES
  1234 Onsala
$$ lon/lat: 11.9264 57.3958
  .00352 .00123 .00080 .00032 .00187 .00112 .00063 .00003 .00082 .00044 .00037
  .00144 .00035 .00035 .00008 .00053 .00049 .00018 .00009 .00012 .00005 .00006
  .00086 .00023 .00023 .00006 .00029 .00028 .00010 .00007 .00004 .00002 .00001
   -64.7  -52.0  -96.2  -55.2  -58.8 -151.4  -65.6 -138.1    8.4    5.2    2.1
    85.5  114.5   56.5  113.6   99.4   19.1   94.1  -10.4 -167.4 -170.0 -177.7
   109.5  147.0   92.7  148.8   50.5  -55.1   36.4 -170.4  -15.0    2.3    5.2
$$ END TABLE
"""
SINEX = "%=SNX 2.02 XXX 21:231:52906\n+SOLUTION/ESTIMATE\n{}-SOLUTION/ESTIMATE\n%ENDSNX\n"
POST_SEISMIC = SINEX.format("""\
     1 AEXP_N 1234  A ---- 10:001:00000 m    2 -2.0e-02 1e-04
     2 TEXP_N 1234  A ---- 10:001:00000 m    2  2.0e+00 1e-02
     3 ALOG_U 1234  A ---- 10:001:00000 m    2  5.0e-02 1e-04
     4 TLOG_U 1234  A ---- 10:001:00000 y    2  4.0e+00 1e-02
     5 ALOG_E 9999  A ---- 10:001:00000 m    2  5.0e-01 1e-04
     6 TLOG_E 9999  A ---- 10:001:00000 y    2  4.0e+00 1e-02
""")
STATION = SINEX.format(
    "".join(
        f"  1 STA{a} 1234  A 1 10:001:00000 m   2 {x:.4f} 3e-03\n" for a, x in zip("XYZ", ONSALA, strict=True)
    )
    + "  4 VELX 1234  A 1 10:001:00000 m/y 2 0.0 1e-03\n"
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (file := tmp_path / f"{len(list(tmp_path.iterdir()))}.txt").write_text(text)
        return str(file)

    return save


def test_ocean_loading_of_a_blq_file_meets_hardisp(saved):
    times = add_seconds(to_gps("2009-06-25T01:10:45", "UTC"), 3600.0 * np.arange(6))
    position = np.tile(ONSALA, (6, 1))
    moved = read_network([saved(BLQ)], {}).ocean_loading("1234", position, times)
    east, north, up = 1e3 * horizon_rotation(ONSALA) @ moved.T
    # HARDISP interpolates the admittance by splines, and we linearly.
    assert up == pytest.approx([3.094, 1.812, 0.218, -1.104, -1.668, -1.209], abs=0.5)
    assert -north == pytest.approx([-1.538, -0.950, -0.248, 0.404, 0.863, 1.042], abs=0.2)
    assert -east == pytest.approx([-0.895, -0.193, 0.421, 0.741, 0.646, 0.137], abs=0.2)
    with pytest.warns(GravdistWarning, match="No BLQ file names station 7090"):
        read_network([saved(BLQ)], {}).ocean_loading("7090", position, times)
    with pytest.warns(GravdistWarning, match="lacks the tidal motion of the geocentre"):
        read_network([saved(BLQ.replace("YES", "NO"))], {})


def test_the_built_in_loading_is_near_that_of_greens_functions(saved):
    times = add_seconds(np.datetime64("2020-01-01", "ns"), 3600.0 * np.arange(9000))
    table = loading_displacement(tabulated_loading(gravdist.read(saved(BLQ)).isel(site=0)), times)
    ours = loading_displacement(modelled_loading(ONSALA), times)
    assert ((ours - table).std(axis=0) < 0.6 * table.std(axis=0)).all()


@pytest.mark.filterwarnings("ignore:No eccentricity")
def test_post_seismic_motion_and_the_sigma_of_a_position(saved):
    network = read_network([saved(STATION), saved(POST_SEISMIC)], {})
    times = np.array(["2009-01-01", "2014-01-01"], "M8[ns]")
    local = (network.position("1234", times) - ONSALA) @ horizon_rotation(ONSALA).T
    assert local == pytest.approx(
        np.array([[0, 0, 0], [0, -0.02 * (1 - np.exp(-2)), 0.05 * np.log(2)]]), abs=1e-4
    )
    assert network.sigma("1234", times) == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BLQ.replace(" .00037", ""), "line 6: cannot read"),
        (BLQ.replace(".00352", "3.52"), "amplitudes in metres"),
        (BLQ.replace("SSA", "M4"), "its waves are"),
        (BLQ[: BLQ.index("   109.5")], "cut off"),
        (BLQ + BLQ, "given twice"),
        (POST_SEISMIC.replace("TEXP_N", "TEXP_E"), "line 4: cannot read"),
        (POST_SEISMIC[:-8], "cut off"),
    ],
)
def test_bad_station_files_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        gravdist.read(saved(text))


@pytest.mark.parametrize("kind", ["laser_range", "range_rate", "azimuth"])
def test_partials_by_the_station_and_the_geocentre(kind):
    start, motion = np.datetime64("2020-01-01", "ns"), Motion.of(normal_field())
    times = add_seconds(start, [100.0, 200.0])
    orbit = propagate(
        motion, start, *Elements(12e6, 0, 1.0).state(motion.gravity.gm), add_seconds(start, 300)
    )
    data = Tracking(
        tracking_table(times, "a", kind, 0.0, wavelength=532e-9),
        np.tile(ONSALA, (2, 1)),
        1.0,
        troposphere=False,
    )
    data = replace(data, table=data.table.assign(value=("measurement", data.compute(orbit)[1])))
    for name in ("a.x", "a.z", "geocentre_y"):
        moved = data.linearise(orbit, data.parameters | {name: 100.0})
        assert -moved.residual == pytest.approx(100 * moved.by_parameter[name], rel=2e-3)
