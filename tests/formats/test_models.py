"""Technical notes, rates, GRGS and PDS models, and what the header of a model may get wrong."""

import numpy as np
import pytest
import xarray as xr

from gravdist import GravdistWarning, InputError, load_field, read
from gravdist.dynamics.assembly import require_whole_field
from gravdist.formats import load_rates, write
from tests.formats.samples import icgem

pytestmark = pytest.mark.filterwarnings("error")

TN13 = """Degree 1
      key_name : GRCOF2
end of header ====
GRCOF2    1   0 +1.0e-10 +0.0e+00 +4.0e-11 +0.0e+00 20210301.0000 20210401.0000
GRCOF2    1   1 +2.0e-10 -7.0e-11 +3.0e-11 +5.0e-11 20210301.0000 20210401.0000
GRCOF2    1   0 +3.0e-10 +0.0e+00 +4.0e-11 +0.0e+00 20210401.0000 20210501.0000
GRCOF2    1   1 +4.0e-10 -8.0e-11 +3.0e-11 +5.0e-11 20210401.0000 20210501.0000
"""
TN14 = """Title: C20 and C30
   GM: 0.3986004415E+06 (km^3/s^2)
    R: 6378.1363 (km)
Product:
55000.0 2009.4603  -4.8416950000000E-04 -0.4000  0.1000                   NaN     NaN     NaN 55030.0 2009.5425
59274.0 2021.1615  -4.8416970000000E-04 -2.4000  0.2000   9.5715000000000E-07 -0.1000  0.2500 59305.0 2021.2464
"""  # noqa: E501
RATES = "EARTH 3.986004415e14 6378136.46\nSHM 2 2\n" + "".join(
    f"GRDOTA 2 {m} 1.4E-11 0.0\n" for m in range(3)
)
GRGS = """FIELD - SAMPLE
         AE                  1/F                 GM                 OMEGA
0.63781364600000E+070.29825765000000E+030.39860044150000E+150.72921150000000E-04
REFERENCE DATE : 2005.00
MAXIMAL DEGREE :   2     Sigmas calibration factor : .5000E+01 (applied)
 L  M DOT         CBAR                SBAR             SIGMA C      SIGMA S  LIB
  2  0DOT 0.10000000000000E-10 0.00000000000000E+00  .100000E-11  .000000E+00 00
  2  2S1A 0.30000000000000E-10-0.20000000000000E-10  .100000E-11  .000000E+00 00
  2  1SUM 0.50000000000000E-10 0.00000000000000E+00  .100000E-11  .000000E+00 00
  2  0   -0.48416500000000E-03 0.00000000000000E+00  .100000E-10  .000000E+00 00
  2  1    -.20000000000000E-09  .10000000000000E-08  .100000E-10  .100000E-10 00
  2  2   0.243900000000000E-05-0.14000000000000E-05 0.100000E-10 0.100000E-10 00
"""
PDS = " 3.396E+03, 4.282837E+04, 1.0E-04, 2, 2, 1, 0.0E+00, 0.0E+00\n" + "".join(
    f"    2,    {m},{c:.6E}, 0.000000E+00, 1.0E-11, 0.0E+00\n"
    for m, c in enumerate([-8.75e-4, 6e-10, -8.5e-5])
)


def days(times):
    return np.datetime_as_string(times.values, "D").tolist()


def test_tn13(saved):
    data = read(saved(TN13))
    assert (days(data.start), days(data.end)) == (["2021-03-01", "2021-04-01"], ["2021-04-01", "2021-05-01"])
    march = {name: data[name].sel(time="2021-03").item() for name in ("c10", "c11", "s11", "sigma_s11")}
    assert march == {"c10": 1e-10, "c11": 2e-10, "s11": -7e-11, "sigma_s11": 5e-11}
    with pytest.raises(InputError, match="TN-13"):
        load_field(saved(TN13))
    with pytest.raises(InputError, match="cut off"):
        read(saved(TN13[: TN13.rindex("GRCOF2")]))


def test_tn14(saved):
    data = read(saved(TN14))
    assert (days(data.start)[1], days(data.end)[1]) == ("2021-03-01", "2021-04-01")
    np.testing.assert_allclose(data.c20, [-4.841695e-4, -4.841697e-4], rtol=1e-15)
    np.testing.assert_allclose(data.sigma_c30, [np.nan, 2.5e-11])
    assert (data.gm, data.radius, data.tide_system) == (3.986004415e14, 6378136.3, "zero_tide")


def test_the_real_notes_and_fields_share_their_periods(real_data):
    folder = real_data / "monthly"
    month = read(folder / "jpl" / "GSM-2_2002094-2002120_GRAC_JPLEM_BB01_0600.gz")
    assert month.unused_days == "2002-04-10 2002-04-11 2002-04-28"
    for name in ("JPL_TN-13_GEOC_JPL_RL06.txt", "SLR_C20_C30.txt"):
        first = read(folder / "auxiliary" / name).isel(time=0)
        assert (first.start, first.end) == (np.datetime64(month.start), np.datetime64(month.end))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("time_period_of_data: 20190201 - 20190228\n", "a"),
        ("", "ITSG_n96_2019-02"),
        ("", "GSM-2_2019032-2019059_X"),
    ],
)
def test_the_period_of_an_icgem_month_is_kept(saved, tmp_path, text, name):
    data = read(saved(text + icgem(modelname=name))).assign_attrs(name="b", unused_days="2019-02-03")
    for file in ("a.gfc", "a.gsm", "a.zarr"):
        write(data, tmp_path / file)
        back = read(tmp_path / file)
        assert (back.start, back.end) == ("2019-02-01 00:00:00", "2019-03-01 00:00:00")
        assert (back.unused_days, back.tide_system, back.gm) == ("2019-02-03", "tide_free", data.gm)
        xr.testing.assert_allclose(back, data, rtol=1e-11, atol=0)


def test_rates_are_no_field(saved, tmp_path):
    data = read(saved(RATES))
    assert (data.c_rate[2, 0], data.c_rate[0, 0], data.c_rate.units) == (1.4e-11, 0, "1/year")
    for name in ("a.gsm", "a.zarr"):
        write(data, tmp_path / name)
        assert load_rates(tmp_path / name).c[2, 1] == 1.4e-11
        with pytest.raises(InputError, match="only rates"):
            load_field(tmp_path / name)
    with pytest.raises(InputError, match="not its rate"):
        load_rates("egm96")


@pytest.mark.parametrize("preamble", ["", "Column 3: C in unit [yr^-1]\n=== END OF HEADER ===\n"])
def test_bare_rates(saved, preamble):
    file = saved(preamble + "".join(f"2\t{m}\t1.4e-11\t0.0\n" for m in range(3)))
    with pytest.warns(GravdistWarning, match="no header"):
        assert ("c_rate" in read(file), load_rates(file).c[:, 0].tolist()) == (
            bool(preamble),
            [0, 0, 1.4e-11],
        )


def test_grgs_with_its_changes_in_time(saved):
    before, after = (
        load_field(saved(GRGS.rstrip()), epoch=epoch) for epoch in ("2004-01-01T18:00", "2005-04-02T07:30")
    )
    assert (after.radius, after.gm, after.name) == (6378136.46, 3.986004415e14, "SAMPLE")
    np.testing.assert_allclose(before.c[2], [-4.84165e-4 - 1e-11, -1.5e-10, 2.439e-6], rtol=0, atol=1e-18)
    np.testing.assert_allclose(after.c[2], [-4.84165e-4 + 2.5e-12, -2e-10, 2.43903e-6], rtol=0, atol=1e-18)
    assert after.s[2, 2] == pytest.approx(-1.40002e-6, abs=1e-18)


@pytest.mark.parametrize(
    "text",
    [
        PDS,
        PDS.replace("3.396E+03, 4.282837E+04", "4.282837E+04, 3.396E+03"),
        "4.282837E+13 3.396E+06 2 2\n" + PDS.partition("\n")[2].replace(",", " "),
    ],
)
def test_pds(saved, text):
    field = load_field(saved(text))
    assert (field.gm, field.radius, field.c[2, 0], field.c[0, 0]) == (4.282837e13, 3396000, -8.75e-4, 1)


def test_numbers_that_touch(saved):
    rows = "".join(f"GRCOF2    2    {m}-.100000D-05-.200000D-05 0.1D-10 0.1D-10\n" for m in range(3))
    assert load_field(saved("EARTH 4e14 6.4e6\nSHM 2 2\n" + rows)).s[2, 2] == -2e-6


@pytest.mark.parametrize(
    ("label", "c20", "true"),
    [("tide_free", -4.841695e-4, "zero-tide"), ("zero_tide", -4.841651e-4, "tide-free")],
)
def test_a_tide_label_that_c20_contradicts(saved, label, c20, true):
    def file(label):
        return saved(icgem(2, skip=[(2, 0)], extra=f"gfc 2 0 {c20} 0\n", tide_system=label))

    with pytest.warns(GravdistWarning, match=f"is a {true} value"):
        assert load_field(file(label)).tide_system == label
    assert load_field(file(true)).c[2, 0] == c20


def test_another_planet_gets_neither_the_earths_tide_nor_its_orbits(saved):
    venus = load_field(saved(icgem(earth_gravity_constant=3.248586e14, radius=6051000)))
    for use in (lambda: venus.in_tide_system("zero_tide"), lambda: require_whole_field(venus, "venus.gfc")):
        with pytest.raises(InputError, match=r"3.249e\+14 m³/s² and R = 6051 km, which are not the Earth's"):
            use()


def test_fields_in_memory_are_loaded_too():
    field = load_field("egm96", 6)
    for given in (field, field.to_dataset()):
        np.testing.assert_array_equal(load_field(given, 4).c, field.c[:5, :5])
