"""Whatever is written comes back, and whatever is damaged is read or refused, but never crashes."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gravdist.errors import InputError
from gravdist.formats import load_field, read, write, write_field
from gravdist.formats.models.space_weather import read_space_weather
from gravdist.formats.models.tide_tables import read_ocean_pole_tide, read_prograde_tides
from gravdist.formats.tracking.measurements import join_tracking, tracking_table
from gravdist.formats.tracking.tracking_csv import write_tracking_table
from gravdist.harmonics import GravityField
from gravdist.schema import series
from tests.dynamics import test_force_files as forces
from tests.formats import samples
from tests.formats import test_kinematic as kinematic
from tests.formats import test_models as models
from tests.formats.samples import QUICK, START
from tests.formats.test_aem import METADATA
from tests.formats.test_conventions import AEM_XML
from tests.formats.test_laser import STATIONS
from tests.formats.test_normals import sinex
from tests.formats.test_orbits import HERE, oem
from tests.formats.test_sp3 import CORRELATED
from tests.formats.test_tle import elements
from tests.goce import files as goce
from tests.navigation.gps import test_files as gnss
from tests.navigation.tracking import test_readers as tracking

FINITE = st.floats(allow_nan=False, allow_infinity=False)
CLEAN = samples.table(samples.orbit(4))
FILES = {
    "csv": "# time_scale = UTC\n" + CLEAN,
    "dates": CLEAN.replace("2019-09-13T", "13/09/2019 ").replace(",", ";"),
    "mjd": "mjd,range\n58000.5,1\n58001.5,2\n",
    "icgem": samples.icgem(2, skip=[(2, 0)], extra="gfct 2 0 1e-6 0 0 0 20050101\nacos 2 0 1e-9 0 0 0 1.0\n"),
    "gsm": "EARTH 4e14 6.4e6\nSHM 2 2\n" + "".join(f"GRCOF2 2 {m} 1e-6 0 0 0\n" for m in range(3)),
    "bare": "2 0 1e-6 0\n2 1 1e-6 0\n2 2 1e-6 0\n",
    "sp3": samples.sp3([{"L01": HERE, "L02": HERE}] * 2),
    "oem": oem("2019-09-13T00:00:00 7000 0 0 0 7.5 0\n2019-09-13T00:00:01 7000 7.5 0 0 7.5 0"),
    "level1b": samples.level1b("K-Band Ranging", samples.ranging_rows([0, 1, 0])),
    "aod1b": samples.aod1b(hours=[0]),
    "sinex": sinex(),
    "georb": "GEORB format\nReference Frame : ITRF\nTime scale : TT\nend_of_header\n"
    "59412 51.184 7e6 0 0 0 7e3 0\n",
    "scf": ("2012-04-13T20:00:00.000" + " 7000.000000" * 3 + " 1.000000000" * 3 + "\n") * 2,
    "units": CLEAN.replace("z\n", "z\nUTC,m,m,m\n"),
    "rinex 2": gnss.version_2(),
    "rinex 3": gnss.version_3(),
    "clocks": gnss.clocks(),
    "antex": gnss.antex(),
    "gps1b": "PRODUCER AGENCY : X\nFILE TYPE ipGPS1BF : 2\nFILE FORMAT 0=BINARY 1=ASCII : 1\nEND OF HEADER\n"
    + "".join(f"{second} 0 B 5 0 0000000001110110 00001000 1.5 2.5 3.5 4.5 99\n" for second in (60, 70, 80)),
    "tdm": tracking.TDM,
    "crd": tracking.CRD,
    "cpf": tracking.CPF,
    "stations": tracking.SINEX,
    "tracking table": tracking.TABLE,
    "tle": elements(),
    "aem": "CCSDS_AEM_VERS = 1.0\nMETA_START\n"
    + "".join(f"{key} = {value}\n" for key, value in METADATA.items())
    + "META_STOP\nDATA_START\n2020-032T00:00:00 0 0 0.6 0.8\nDATA_STOP\n",
    "goce xml": goce.trf_xml([[goce.GPS_START + k, 10, 20, 6.63e6, *[1e-6] * 12, *[0] * 6] for k in (0, 1)]),
    "goce columns": "".join(
        f"94115520{k}.250000 1.1e-6 1.2e-6 -2.3e-6 1.0e-9 2.0e-9 3.0e-9\n" for k in range(3)
    ),
    "goce level 1b": goce.document(
        "".join(
            f"<EGG_GGT_1i><Tt_GPS>94115520{k}.25</Tt_GPS><Gravity_Grad_Tensor><U_G>{'1e-6 ' * 6}</U_G>"
            "</Gravity_Grad_Tensor></EGG_GGT_1i>\n"
            for k in range(2)
        )
    ),
    "tn13": models.TN13,
    "tn14": models.TN14,
    "rates": models.RATES,
    "grgs": models.GRGS,
    "pds": models.PDS,
    "sp3 covariance": CORRELATED,
    "groops": kinematic.groops(-6, [7e6, 1, 2, *[0] * 6]),
    "tug": kinematic.TUG,
    "kin": kinematic.KIN,
    "sentinel": kinematic.SENTINEL,
    "aem xml": AEM_XML.format("<Q1>0.6</Q1><Q2>0</Q2><Q3>0</Q3><QC>0.8</QC>"),
    "eccentricities": STATIONS,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "tar": samples.tar({"a": CLEAN}, "w")[:2048],
    "zip": samples.zipped({"a": CLEAN}),
}
INSERTS = st.sampled_from(
    [b"", b"\n", b" ", b"-", b"9" * 12, b"e999", b"nan", b'"', b",", b"\0"]
) | st.binary(max_size=3)


@pytest.mark.filterwarnings("ignore::gravdist.errors.GravdistWarning")
@pytest.mark.parametrize("name", FILES)
@QUICK
@given(place=st.integers(0, 2**16), lost=st.integers(0, 8), insert=INSERTS)
def test_damage_never_crashes_a_reader(saved, name, place, lost, insert):
    raw = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    place %= len(raw)
    with suppress(InputError):
        assert read(saved(raw[:place] + insert + raw[place + lost :])).data_vars


@pytest.mark.filterwarnings("ignore::gravdist.errors.GravdistWarning")
@pytest.mark.parametrize("name", FILES)
def test_the_undamaged_samples_are_read_and_written(saved, name):
    data = read(saved(FILES[name]))
    assert data.data_vars
    write(data, "memory://samples/a.zarr")
    xr.testing.assert_equal(read("memory://samples/a.zarr"), data)


def test_a_clock_is_not_taken_for_the_rates_that_the_record_before_it_lacks(saved):
    assert read(saved(FILES["clocks"].replace(" 0.1E-12  0.1E-12\n", ""))).identical(
        read(saved(FILES["clocks"]))
    )


@QUICK
@given(
    offsets=st.lists(st.integers(-(10**18), 10**18), min_size=3, max_size=3, unique=True),
    values=arrays(float, (3, 4), elements=FINITE | st.just(np.nan)),
)
def test_tables_keep_every_bit(tmp_path, offsets, values):
    data = series(START + np.sort(offsets).astype("m8[ns]"), range=values[:, 0], acceleration=values[:, 1:])
    write(data, tmp_path / "a.csv")
    xr.testing.assert_identical(read(tmp_path / "a.csv"), data)


@QUICK
@given(
    values=arrays(float, (4, 4, 4), elements=st.floats(-1e-3, 1e-3)),
    name=st.text("aö \n#radius", max_size=20),
)
def test_icgem_keeps_every_bit(tmp_path, values, name):
    c, s, sigma_c, sigma_s = np.tril(values)
    write_field(
        GravityField(c, s, np.pi * 1e14, np.e * 1e6, "unknown", name, sigma_c + np.eye(4), sigma_s),
        tmp_path / "a",
    )
    back = load_field(tmp_path / "a")
    np.testing.assert_array_equal([back.c, back.s, back.sigma_s], [c, s, sigma_s])
    assert (back.gm, back.radius) == (np.pi * 1e14, np.e * 1e6)


@QUICK
@given(
    position=arrays(float, 3, elements=st.floats(7e6, 9.9e8) | st.floats(-9.9e8, -7e6)),
    tick=st.integers(0, 10**16),
)
def test_sp3_keeps_millimetres_out_to_the_moon(tmp_path, position, tick):
    data = series([START + np.timedelta64(10 * tick, "ns")], frame="GCRS", position=[position])
    write(data, tmp_path / "a.sp3")
    xr.testing.assert_allclose(read(tmp_path / "a.sp3"), data, rtol=0, atol=5.01e-4)


@QUICK
@given(state=arrays(float, (2, 3), elements=st.floats(7e6, 9.9e8)), tick=st.integers(0, 10**17))
def test_oem_keeps_micrometres(tmp_path, state, tick):
    data = series([START + np.timedelta64(tick, "ns")], frame="GCRS", position=state[:1], velocity=state[1:])
    write(data, tmp_path / "a.oem")
    xr.testing.assert_allclose(read(tmp_path / "a.oem"), data, rtol=0, atol=1e-6)


@QUICK
@given(station=st.text("aö=+-@'\",;#7", min_size=1, max_size=6), value=FINITE)
def test_tracking_tables_keep_every_bit_and_names_stay_text(tmp_path, station, value):
    data = join_tracking([tracking_table(np.array([START]), station, "range", value)])
    write_tracking_table(data, str(tmp_path / "a.csv"))
    xr.testing.assert_identical(read(tmp_path / "a.csv"), data)
    last = (tmp_path / "a.csv").read_text("utf-8").splitlines()[-1]
    assert last.partition(",")[2].lstrip('"')[0] not in "=+-@"


def outcome(reader, path):
    """What a reader gives, flat, or None if it refuses."""
    with suppress(InputError):
        return np.concatenate([np.ravel(part).astype(float) for part in reader(path)])
    return None


TABLES = {
    "weather csv": (read_space_weather, forces.weather_csv()),
    "weather fixed": (read_space_weather, forces.weather_fixed()),
    "ocean tides": (lambda file: read_prograde_tides(file, 9), forces.tide_text()),
    "ocean pole tide": (
        lambda file: read_ocean_pole_tide(file, 9),
        "n m Anm(Real)\n"
        + "".join(f"2 {m} 1.2345678e-01 -2.0000000e-02 3.0000000e-03 4.0000000e-04\n" for m in range(3)),
    ),
}


@pytest.mark.parametrize("name", TABLES)
@QUICK
@given(place=st.integers(0, 2**16), lost=st.integers(0, 8), insert=INSERTS)
def test_a_damaged_table_of_the_forces_is_refused_or_finite(saved, name, place, lost, insert):
    reader, text = TABLES[name]
    raw, place = text.encode(), place % len(text)
    values = outcome(reader, saved(raw[:place] + insert + raw[place + lost :]))
    assert values is None or np.isfinite(values).all()


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_of_the_forces_as_windows_saves_them(saved, name, encoding):
    reader, text = TABLES[name]
    expected = outcome(reader, saved(text))
    assert expected is not None
    np.testing.assert_array_equal(
        outcome(reader, saved(text.replace("\n", "\r\n").encode(encoding))), expected
    )


@QUICK
@given(
    ticks=st.lists(st.integers(0, 10**17), min_size=3, max_size=3, unique=True),
    values=arrays(float, (3, 3), elements=FINITE),
)
def test_groops_keeps_every_bit(tmp_path, ticks, values):
    times = START + np.sort(ticks).astype("m8[ns]") + np.array([0, 0, 123_456], "m8[ns]")
    write(data := series(times, acceleration=values), tmp_path / "a.groops")
    xr.testing.assert_identical(read(tmp_path / "a.groops"), data)
