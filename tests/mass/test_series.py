import gzip
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist import GravdistWarning, GravityField, InputError
from gravdist.mass.series import coefficients
from tests.mass.planted import monthly, noise

EGM96 = gravdist.load_field("egm96", 6)


@pytest.fixture(scope="module")
def folder(real_data):
    return real_data / "monthly"


def test_constants_tide_systems_and_degrees_are_made_alike():
    fields = {
        "2019-03": EGM96,
        "2019-01": EGM96.in_tide_system("zero_tide").rescaled(3.986004418e14, 6378137.0),
        ("2019-01-26", "2019-03-05"): EGM96.in_tide_system("mean_tide").to_degree(5),
    }
    with pytest.warns(GravdistWarning, match="truncated at degree 5"):
        series = gravdist.load_series(fields)
    assert [str(time)[:10] for time in series.time.values] == ["2019-01-16", "2019-02-14", "2019-03-16"]
    assert np.abs(coefficients(gravdist.correct_series(series))).max() < 1e-18


def test_the_notes_are_matched_by_period(folder):
    series = gravdist.load_series([folder / "itsg/*2014-01*", folder / "itsg/*2019-0[12]*"])
    zonals, origin = folder / "auxiliary/SLR_C20_C30.txt", folder / "auxiliary/JPL_TN-13_GEOC_JPL_RL06.txt"
    zero = GravityField(
        np.pad([[1.0], [0], [-4.8e-4]], ((0, 94), (0, 96))), np.zeros((97, 97)), tide_system="zero_tide"
    )
    # The notes' January 2014 ends on the 17th, and their February 2019 is from 26 January to 4 March.
    with pytest.warns(GravdistWarning, match="for 2014-01-01 to 2014-01-31. They are interpolated"):
        found = gravdist.correct_series(series, c20=zonals, degree_1=origin, mean=zero)
    rows = {row[0]: row for row in map(str.split, zonals.read_text().splitlines()) if row}
    for index, day in ((1, "58484.0"), (2, "58509.0")):
        assert found.c[index, 2, 0] - 4.8e-4 == pytest.approx(float(rows[day][2]), abs=1e-18)
        assert found.c[index, 3, 0] == pytest.approx(float(rows[day][5]), abs=1e-18)
    assert found.c[0, 2, 0] - 4.8e-4 == pytest.approx(float(rows["56658.0"][2]), abs=3e-11)
    assert found.c[0, 3, 0] == series.c[0, 3, 0]
    line = [row.split() for row in origin.read_text().splitlines() if " 20190126.0000 " in row][1]
    assert [found.c[2, 1, 1], found.s[2, 1, 1]] == [float(word) for word in line[3:5]]
    assert found.c20_origin.values.tolist() == [2, 1, 1] and found.c30_origin.values.tolist() == [0, 1, 1]


def test_gad_is_restored_and_a_month_without_it_is_named(folder):
    series, gad = gravdist.load_series(folder / "jpl/GSM-2_2019[12][148][234]-*"), folder / "jpl_gax/GAD*"
    with pytest.warns(GravdistWarning, match="left out: 2019-07-01 to 2019-07-31"):
        restored = gravdist.correct_series(series, restore=gad, mean="2019-08")
    plain = gravdist.correct_series(series, mean="2019-08")
    august, september = (gravdist.load_field(file) for file in sorted(gad.parent.glob(gad.name))[:2])
    np.testing.assert_allclose(restored.c[1] - plain.c[2], (september - august).c[:97, :97], atol=1e-18)


def test_gia_is_removed_per_julian_year():
    rates = GravityField(*noise(1, 6)[0], name="model")
    found = gravdist.correct_series(monthly(np.zeros((49, 2, 7, 7))), gia=rates)
    np.testing.assert_allclose(found.s[-1] - found.s[0], -4 * rates.s, rtol=1e-12)
    assert found.gia == "model"


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: gravdist.load_series([EGM96]), "does not state the period"),
        (lambda: gravdist.load_series({"January": EGM96}), "not a period"),
        (lambda: gravdist.load_series({"2019-01": EGM96, "2019-02": EGM96 - EGM96}), "go to --restore"),
        (lambda: gravdist.load_series({"2019-01": EGM96, "2019-01/2019-01": EGM96}), "the same period"),
        (lambda: gravdist.load_series({"2019-01": replace(EGM96, gm=4.9e12)}), "not the Earth's"),
        (lambda: gravdist.correct_series(gravdist.load_series({"2019-01": EGM96})), "One field"),
        (lambda: gravdist.correct_series(monthly(noise(3, 6)), mean="2004/2009"), "No field lies"),
        (lambda: gravdist.correct_series(monthly(noise(3, 6)), c20=EGM96.to_dataset()), "no series of C20"),
        (lambda: gravdist.grid_series(gravdist.load_series({"2019-01": EGM96})), "static field"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_quality_measures_planted_noise():
    first, second = monthly(noise(24, 20, 1e-11, 1)), monthly(noise(30, 24, 2e-11, 2))
    quality = gravdist.series_quality({"a": first, "b": second})
    unit = GravityField.radius * 1e-11 * np.sqrt(2 * np.arange(10, 21) + 1)
    np.testing.assert_allclose((quality.residual_amplitude[:, 10:] / unit).mean("degree"), [1, 2], rtol=0.03)
    np.testing.assert_allclose((quality.difference_amplitude[:, 10:] / unit).mean(), np.sqrt(5), rtol=0.04)
    heights = gravdist.grid_series(gravdist.filter_series(first, "gauss400"), step=5)
    everywhere = np.sqrt((heights**2).weighted(np.cos(np.radians(heights.latitude))).mean())
    assert np.sqrt((quality.ocean_rms[0] ** 2).mean()) == pytest.approx(float(everywhere), rel=0.05)


def test_regular_gsm_files_are_read_at_once_exactly_as_line_by_line(folder, tmp_path):
    for centre in ("jpl", "csr"):
        file = next((folder / centre).glob("GSM-2_2019001*"))
        (tmp_path / file.stem).write_bytes(gzip.decompress(file.read_bytes()) + b"CMMNT no longer regular\n")
        xr.testing.assert_identical(gravdist.read(file), gravdist.read(tmp_path / file.stem))
