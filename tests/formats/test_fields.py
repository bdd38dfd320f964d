import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import gravdist
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import load_field, load_model, write_field, write_zarr
from tests.formats.samples import coefficient, icgem

pytestmark = pytest.mark.filterwarnings("error")

VARYING = """gfct 2 0 -4.8D-04 0 0 0 20050101
trnd 2 0 1.0d-11 0 0 0
acos 2 0 2e-11 0 0 0 1.0
asin 2 0 4e-11 0 0 0 0.5
"""
INTERVALS = """gfct 2 0 1e-6 0 0 0 20000101.0000 20100101.1230
gfct 2 0 2e-6 0 0 0 20100101.1230 20200101.0000
trnd 2 0 1e-9 0 0 0 20100101.1230 20200101.0000
"""


@pytest.mark.parametrize(
    "text",
    [
        icgem(by_order=True),
        icgem().replace("e-", "D-").replace("e14", "d14"),
        icgem().replace("earth_gravity", "gravity"),
        icgem(tide_system="tide free (a remark)", radius="6378136.3 m"),
        icgem(skip=[(0, 0)], max_degree=None),
        icgem().replace("e-08\n", "e-08 a remark 12\n"),
        "radius of the Earth, by Förste\nbegin_of_head\n" + icgem().upper(),
    ],
    ids=range(7),
)
def test_spellings(saved, text):
    field = load_field(saved(text))
    assert (field.gm, field.radius, field.tide_system) == (3.986004415e14, 6378136.3, "tide_free")
    for n, m in zip(*np.tril_indices(5), strict=True):
        assert (field.c[n, m], field.s[n, m]) == pytest.approx(coefficient(n, m), rel=1e-14, abs=0)


def test_tide_systems(saved):
    assert load_field(saved(icgem(tide_system="zero tide"))).tide_system == "zero_tide"
    assert load_field(saved(icgem(tide_system=None))).tide_system == "unknown"


def test_an_unnormalised_model(saved):
    field = load_field(saved(icgem(norm="unnormalized")))
    assert field.c[2, 0] == pytest.approx(coefficient(2, 0)[0] / math.sqrt(5), rel=1e-13, abs=0)
    assert field.s[4, 3] == pytest.approx(coefficient(4, 3)[1] * math.sqrt(5040 / 18), rel=1e-13, abs=0)


def test_trend_and_periods(saved):
    file = saved(icgem(skip=[(2, 0)], extra=VARYING))
    years = 800 / 365.25
    change = 1e-11 * years + 2e-11 * np.cos(2 * np.pi * years) + 4e-11 * np.sin(4 * np.pi * years)
    assert load_model(file).is_time_variable
    assert load_field(file, epoch="2007-03-12").c[2, 0] == pytest.approx(-4.8e-4 + change, abs=1e-18)
    with pytest.warns(GravdistWarning, match="reference epoch 2005-01-01"):
        assert load_field(file).c[2, 0] == pytest.approx(-4.8e-4 + 2e-11, abs=1e-18)
    with pytest.raises(InputError, match="not a date"):
        load_field(file, epoch="spring")


def test_a_whole_model_needs_no_last_line_end(saved):
    for text in (icgem(), icgem(skip=[(2, 0)], extra=VARYING)):
        assert load_field(saved(text.rstrip()), epoch="2005-01-01").max_degree == 4


def test_validity_intervals(saved):
    model = load_model(saved(icgem(skip=[(2, 0)], extra=INTERVALS)))
    assert model.at("2010-01-01T12:29").c[2, 0] == 1e-6
    assert model.at("2011-01-01T18:30").c[2, 0] == pytest.approx(2.001e-6, abs=1e-18)
    with pytest.raises(InputError, match="several validity intervals"):
        model.at(None)
    with pytest.raises(InputError, match=r"(?s)no values.*2000-01-01.*2020-01-01"):
        model.at("2021-01-01")


@pytest.mark.parametrize("by_order", [False, True])
def test_a_model_cut_at_any_byte_is_refused(saved, by_order):
    text = icgem(3, by_order)
    for length in range(len(text) - 1):
        # Cut just after order 0, a model that is sorted by order is a valid zonal one.
        zonal = by_order and text[length:].lstrip("\n").startswith("gfc 1 1")
        with pytest.warns(GravdistWarning, match="not given") if zonal else pytest.raises(InputError):
            load_field(saved(text[:length]))


def test_models_may_leave_coefficients_out(saved):
    assert load_field(saved(icgem(skip=[(3, 3), (4, 3), (4, 4)]))).max_degree == 4
    with pytest.warns(GravdistWarning, match="1 coefficients are not given"):
        assert load_field(saved(icgem(skip=[(3, 1)]))).c[3, 1] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (icgem(extra="gfc 2 0 1e-6 0\n"), "line 22.*given twice"),
        (icgem(extra="gfc 5 0 1e-6 0\n"), "line 22.*outside"),
        (icgem(extra="gfc 2 0 NaN 0\n"), "line 22.*cannot read"),
        (icgem(extra="trnd 2 0 1e-11 0\n"), "no reference epoch"),
        (icgem(skip=[(2, 0)], extra="gfc 2 0 -1.0826e-3 0\n"), "unnormalised"),
        (icgem(radius=None), "lacks radius"),
        (icgem(radius=6378.1363), "radius 6378"),
        (icgem(tide_system="high"), "line 5.*not known"),
        (icgem(max_degree=10**9), "above the limit"),
    ],
    ids=range(9),
)
def test_faults(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_field(saved(text))


def test_built_in_fields_and_the_range_of_degrees():
    assert gravdist.load_field("EGM96", max_degree=12).c.shape == (13, 13)
    assert gravdist.load_field("normal", max_degree=60).c[2, 0] == pytest.approx(-4.84167e-4, rel=1e-5)
    with pytest.raises(InputError, match="0 to 360"):
        load_field("egm96", 361)


def test_pyharm_reads_what_we_write(tmp_path):
    import pyharm

    field = load_field("egm96", 8)
    write_field(field, tmp_path / "a.gfc")
    theirs = pyharm.shc.Shc.from_file("gfc", str(tmp_path / "a.gfc"), 8)
    assert (theirs.mu, theirs.r, *theirs.get_coeffs(7, 3)) == (
        field.gm,
        field.radius,
        field.c[7, 3],
        field.s[7, 3],
    )


def test_pyshtools_reads_what_we_write(tmp_path):
    from pyshtools import SHGravCoeffs

    model = load_field("egm96", 8)
    field = replace(model, sigma_c=abs(model.c) / 7, sigma_s=abs(model.s) / 9)
    write_field(field, tmp_path / "solution.gfc")
    theirs = SHGravCoeffs.from_file(str(tmp_path / "solution.gfc"), format="icgem", errors="formal")
    assert (theirs.gm, theirs.r0) == (field.gm, field.radius)
    np.testing.assert_array_equal(theirs.coeffs, [field.c, field.s])
    np.testing.assert_allclose(theirs.errors, [field.sigma_c, field.sigma_s], rtol=1e-4)


def test_a_field_in_a_store(tmp_path):
    field = load_field("egm96", 8)
    write_zarr(field.to_dataset(), tmp_path / "run.zarr")
    assert (load_field(tmp_path / "run.zarr", 5).s == field.s[:6, :6]).all()
    assert gravdist.read(tmp_path / "run.zarr").c.dims == ("degree", "order")


def test_every_real_model_is_the_earth(real_data):
    conventions = {}
    for file in sorted((real_data / "fields").iterdir()):
        with pytest.warns(GravdistWarning, match="no header") if "TIM_R6" in file.name else nullcontext():
            field = load_field(file, epoch="2010-01-01")
        conventions[file.name[:12]] = field.max_degree, field.tide_system
        difference = field - load_field("egm96", 60)
        assert field.c[0, 0] == 1
        assert difference.cumulative_geoid(3) < 0.35, file
        # A mistaken tide system would show as 4e-9.
        assert abs(difference.c[2, 0]) < 1e-9 or field.tide_system == "unknown", file
    assert conventions["GO_CONS_GCF_"] == (300, "unknown")
    assert conventions["eigen_cg03c_"] == (5, "tide_free")
    assert conventions["GSM-2_201924"] == (96, "zero_tide")


def test_real_rates_in_the_shm_format(real_data):
    model = load_model(real_data / "fields" / "eigen_cg03c_coef")
    change = model.at("2001-01-01").c[2, 0] - model.at("1997-01-01").c[2, 0]
    assert change == pytest.approx(4 * 1.1628e-11, rel=1e-6, abs=0)
