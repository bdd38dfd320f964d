import numpy as np
import pytest
import xarray as xr

from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import check_orbit, merge, read, to_frame, write
from gravdist.formats.access.ccsds import segments
from gravdist.formats.access.source import open_source
from gravdist.schema import series
from tests.formats.samples import START, orbit, sp3

pytestmark = pytest.mark.filterwarnings("error")

HERE = (-12345.1234567, -15000.7654321, 17000.5)
METADATA = {"OBJECT_NAME": "A", "CENTER_NAME": "EARTH", "REF_FRAME": "GCRF", "TIME_SYSTEM": "TAI"}


def oem(*parts, **changes):
    metadata = "".join(f"{key} = {value}\n" for key, value in (METADATA | changes).items())
    return "CCSDS_OEM_VERS = 2.0\n" + "".join(f"META_START\n{metadata}META_STOP\n{part}\n" for part in parts)


def test_an_epoch_that_lacks_a_satellite(saved):
    file = saved(sp3([{"G01": HERE, "G02": HERE}, {"G02": HERE[::-1]}, {"G01": (0, 0, 0), "G02": HERE}]))
    data = read(file)
    assert "velocity" not in data
    assert np.isnan(data.position[..., 0]).values.tolist() == [[False, True, True], [False] * 3]
    assert read(f"{file}#G02").position[1, 0] == 17_000_500
    assert read(f"{file}#g01").sizes == {"time": 1, "axis": 3}
    with pytest.raises(InputError, match="G01 G02"):
        read(f"{file}#G03")


def test_seven_decimals_that_touch_and_a_time_system(saved):
    data = read(saved(sp3([{"L47": HERE}], "UTC", decimals=7)))
    np.testing.assert_allclose(data.position[0], np.multiply(HERE, 1e3), rtol=1e-15)
    assert data.time.values[0] == START + np.timedelta64(18, "s")


def test_over_99_satellites(saved, tmp_path):
    names = [f"{system}{number:02d}" for system in "GREC" for number in range(1, 33)]
    data = read(saved(sp3([{name: np.add(HERE, index) for index, name in enumerate(names)}])))
    write(data, tmp_path / "a.sp3")
    assert (tmp_path / "a.sp3").read_text().splitlines()[2].startswith("+  128   G01G02")
    assert list(data.satellite.values) == names
    xr.testing.assert_identical(read(tmp_path / "a.sp3"), data)


@pytest.mark.parametrize("frame", ["ITRS", "GCRS"])
@pytest.mark.parametrize(("name", "tolerance"), [("a.sp3.gz", 5.1e-4), ("a.oem.xz", 1e-8), ("a.csv.bz2", 0)])
def test_round_trips(tmp_path, frame, name, tolerance):
    write(orbit(frame=frame), tmp_path / name)
    data = read(tmp_path / name)
    xr.testing.assert_allclose(data, orbit(frame=frame), rtol=0, atol=tolerance)
    assert data.attrs["frame"] == frame


def test_several_objects_in_an_oem(tmp_path):
    one = orbit()
    both = {name: [one[name], -one[name]] for name in ("position", "velocity")}
    pair = series(one.time, frame="ITRS", satellites=["lead", "trail"], **both)
    write(pair, tmp_path / "a.oem")
    xr.testing.assert_allclose(read(tmp_path / "a.oem"), pair, rtol=1e-15)


def test_oem_in_kvn_and_xml(saved):
    state = {"EPOCH": "2019-256T00:00:19", "X": 7000, "Y": 1, "Z": 2, "X_DOT": 0, "Y_DOT": 7.5, "Z_DOT": 0}
    kvn = read(saved(oem(" ".join(map(str, state.values())))))
    metadata, vector = ("".join(f"<{k}>{v}</{k}>" for k, v in tags.items()) for tags in (METADATA, state))
    body = (
        f"<segment><metadata>{metadata}</metadata><data><stateVector>{vector}</stateVector></data></segment>"
    )
    text = f'<oem xmlns="urn:ccsds" id="CCSDS_OEM_VERS"><body>{body}</body></oem>'
    xr.testing.assert_identical(read(saved(text)), kvn)
    assert (kvn.time.values[0], kvn.position[0, 0], kvn.velocity[0, 1]) == (START, 7e6, 7500)
    with pytest.raises(InputError, match="cut off"):
        read(saved(text[:-20]))


def test_the_frame_bias_of_eme2000(saved):
    data = read(saved(oem("2019-09-13T00:00:00 0 0 7000 7.5 0 0", REF_FRAME="EME2000")))
    # The mean pole of J2000 lies at −16.617 and −6.819 mas in the GCRS (IERS Conventions 2010, 5.21).
    np.testing.assert_allclose(np.degrees(data.position[0, :2] / 7e6) * 3.6e6, [-16.617, -6.819], atol=1e-3)


def test_a_manoeuvre_between_segments(saved):
    line = "2019-09-13T00:00:0{} 7000 0 0 0 {} 0\n".format
    with pytest.warns(GravdistWarning, match="overlap"):
        data = read(saved(oem(line(0, 7.5) + line(1, 7.5), line(1, 7.6))))
    assert data.velocity[:, 1].values.tolist() == [7500, 7600]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"CENTER_NAME": "MARS"}, "not the Earth"),
        ({"REF_FRAME": "MCI"}, "frame MCI"),
        ({"TIME_SYSTEM": "MET"}, "time system MET"),
        ({"STOP_TIME": "2019-09-14T00:00:00"}, "cut off"),
    ],
)
def test_oem_faults(saved, changes, message):
    with pytest.raises(InputError, match=message):
        read(saved(oem("2019-09-13T00:00:00 7000 0 0 0 7.5 0", **changes)))


@pytest.mark.parametrize("step", [1, 30, 300])
@pytest.mark.parametrize(("frame", "other"), [("ITRS", "GCRS"), ("GCRS", "ITRS")])
def test_the_frame_check_holds_with_noise_and_gaps(step, frame, other):
    random = np.random.default_rng(1)
    data = orbit(600, step, frame).isel(time=random.random(600) < 0.8)
    data["position"] += random.normal(0, 2, data.position.shape)
    check_orbit(data, "a")
    with pytest.raises(InputError, match="move like"):
        check_orbit(data.assign_attrs(frame=other), "a")
    with pytest.raises(InputError, match="velocities"):
        check_orbit(data.assign(velocity=data.velocity / 1e3), "a")


def test_overlapping_pieces():
    early, late = orbit(20), orbit(20, first=10)
    xr.testing.assert_identical(merge([late, early]), orbit())
    filled = merge([early[["position"]], late])
    assert np.isnan(filled.velocity[:, 0]).values.tolist() == [True] * 10 + [False] * 20
    with pytest.warns(GravdistWarning, match=r"differ by 0\.02 m"):
        kept = merge([early, late.assign(position=late.position.copy(data=late.position + 0.02))])
    xr.testing.assert_equal(kept.isel(time=slice(20)), early)
    with pytest.raises(InputError, match="repeated"):
        merge([early, late.assign(position=-late.position)])
    with pytest.raises(InputError, match="frame: ITRS and GCRS"):
        merge([early, orbit(frame="GCRS", first=40)])


def test_a_real_orbit_goes_from_one_frame_to_the_other(real_data):
    inertial, fixed = (read(real_data / "gracefo_2021-07-17" / f"*_{name}.orb.xz") for name in ("crf", "trf"))
    assert fixed.time.values[0] == np.datetime64("2021-07-17")
    for start, goal in ((inertial, fixed), (fixed, inertial)):
        turned = to_frame(start, goal.attrs["frame"])
        assert np.sqrt(((turned.position - goal.position) ** 2).sum("axis").mean()) < 0.02
        assert np.linalg.norm(turned.velocity - goal.velocity, axis=1).max() < 1e-4
        with pytest.raises(InputError, match="move like"):
            check_orbit(start.assign_attrs(goal.attrs), "a")


def test_real_sp3_files(real_data):
    swarm = read(real_data / "swarm_2019-09" / "*__20190902T*")
    assert swarm.sizes["time"] == 8640
    assert swarm.velocity[0].values == pytest.approx(
        [-757.18239578, -3075.53338246, -6945.30072497], abs=1e-9
    )
    with pytest.warns(GravdistWarning, match=r"manoeuvres \(1\)"):
        gps = read(real_data / "grace_2010-07-27" / "COD*")
    assert (gps.manoeuvre.dtype, gps.manoeuvre.sum()) == (bool, 1)
    assert gps.position.shape == (52, 288, 3)
    assert gps.clock.sel(satellite="G02")[0] == pytest.approx(275.765387e-6, abs=1e-13)


def test_real_oem_and_spektr_files(real_data):
    assert read(real_data / "ccsds" / "OEMExample5.txt").position[0, 0] == pytest.approx(2906275.2178573)
    assert read(real_data / "ccsds" / "ISS*").sizes["time"] == 25
    segment = segments(open_source(str(real_data / "ccsds" / "OEMExample3.xml")), "stateVector")[0]
    assert segment.table((6, 9), "a state")[1][1].tolist() == [2783.4, -308.1, -1877.1, 5.19, -2.42, -2.0]
    with pytest.warns(GravdistWarning, match="EME2000, UTC"):
        spektr = read(real_data / "radioastron" / "*.scf.xz")
    assert spektr.time.values[0] == np.datetime64("2012-04-13T20:00:15")
    assert spektr.position[0, 0] == pytest.approx(-116013170, abs=30)
