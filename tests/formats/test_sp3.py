"""What SP3 files state beside their positions, and the ways in which real ones depart from the format."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

from gravdist import GravdistWarning, InputError, info, read, write
from gravdist.schema import to_tensor
from tests.formats.samples import orbit, sp3

pytestmark = pytest.mark.filterwarnings("error")

HERE = (-12345.123456, -15000.765432, 17000.5)
PLAIN = sp3([{"G05": HERE}] * 3)
END = " 999999.999999\n"
CORRELATED = PLAIN.replace(
    END, END + "EP    12    8   15      40  1200000 -2500000        0  3100000        0        0\n"
)


def flagged(tails, position=HERE, clock=328.277233):
    parts = sp3([{"G05": position}] * len(tails)).split(END)
    return (
        "".join(f"{part}{clock:14.6f}{tail}\n" for part, tail in zip(parts, tails, strict=False)) + parts[-1]
    )


def test_ep_records_are_a_covariance(saved, tmp_path):
    data = read(saved(CORRELATED))
    correlations = [[1, 0.12, -0.25], [0.12, 1, 0.31], [-0.25, 0.31, 1]]
    expected = correlations * np.outer(*[[0.012, 0.008, 0.015]] * 2)
    np.testing.assert_allclose(to_tensor(data.covariance.values)[1], expected, rtol=1e-12)
    write(data, tmp_path / "a.sp3")
    xr.testing.assert_identical(read(tmp_path / "a.sp3"), data)


def test_sigmas_without_correlations_and_as_exponents(saved):
    short = read(saved(PLAIN.replace(END, END + "EP    10   20   30\n", 1))).covariance.values
    np.testing.assert_allclose(short[:2], [[1e-4, 4e-4, 9e-4, 0, 0, 0], [np.nan] * 6])
    text = flagged([" 18 10  1 219"]).replace("cccc\n", "cccc\n%f  1.2500000  1.025000000\n")
    np.testing.assert_allclose(
        read(saved(text)).covariance[0, :3] ** 0.5, [0.0555, 0.00931, 0.00125], rtol=1e-3
    )


def test_flags_are_read_counted_and_written(saved, tmp_path):
    file = saved(flagged(["", f"{'M':>19}", f"{'P   P':>20}", f"{'P   P':>20}", f"{'EP':>16}"]))
    with pytest.warns(
        GravdistWarning, match=r"positions \(2\), manoeuvres \(1\), clock events \(1\), predicted clocks"
    ):
        data = read(file)
    assert (np.flatnonzero(data.manoeuvre).tolist(), np.flatnonzero(data.predicted).tolist()) == ([1], [2, 3])
    write(data, tmp_path / "a.sp3")
    assert [text[78:] for text in (tmp_path / "a.sp3").read_text().splitlines() if text[0] == "P"][1:3] == [
        "M",
        " P",
    ]
    with pytest.warns(GravdistWarning, match="flagged"):
        xr.testing.assert_identical(read(tmp_path / "a.sp3"), data)
        assert info(file)[file]["flagged"] == "1 manoeuvre, 2 predicted"
    with pytest.warns(GravdistWarning, match="leaves out clock"):
        write(data, tmp_path / "a.csv")


def test_overlapping_products_have_their_own_clocks(saved):
    files = [
        saved(flagged([""] * count, clock=clock), f"{count}")
        for count, clock in ((2, 328.277233), (3, 328.279233))
    ]
    with pytest.warns(GravdistWarning, match="clock that differ by 2e-09 s"):
        np.testing.assert_allclose(read(files).clock * 1e6, [328.277233, 328.277233, 328.279233], rtol=1e-14)


def test_a_prediction_gives_way_to_the_next_product(saved):
    early = saved(flagged(["", f"{'P':>20}", f"{'P':>20}"], np.add(HERE, 1.0)), "a")
    late = saved(
        flagged(["", ""])
        .replace("  0  1  0.0", "  0  5  0.0")
        .replace("*  2019  9 13  0  0", "*  2019  9 13  0  1"),
        "b",
    )
    with pytest.warns(GravdistWarning, match="flagged"):
        data = read([early, late])
    assert data.predicted.values.tolist() == [False, False, True, False]
    np.testing.assert_allclose(data.position[:, 2], [17001500, 17000500, 17001500, 17000500])


@pytest.mark.parametrize(("unit", "factor"), [("m/s", 10), ("km/s", 1e4)])
def test_velocities_in_another_unit(tmp_path, unit, factor):
    true = orbit(step=60)
    write(true.assign(velocity=true.velocity / factor), tmp_path / "a.sp3")
    with pytest.warns(GravdistWarning, match=f"as {unit},"):
        np.testing.assert_allclose(
            read(tmp_path / "a.sp3").velocity, true.velocity, rtol=0, atol=factor * 1e-7
        )


def test_a_remedy_for_sp3_does_not_speak_of_tables(tmp_path):
    for wrong in (orbit().assign(velocity=2 * orbit().velocity), orbit().assign_attrs(frame="GCRS")):
        write(wrong, tmp_path / "a.sp3")
        with pytest.raises(InputError) as refusal:
            read(tmp_path / "a.sp3")
        assert "table" not in refusal.value.remedy


@pytest.mark.parametrize("text", [PLAIN, CORRELATED, sp3([{"G01": HERE, "G02": HERE}] * 2)])
def test_without_eof_only_a_whole_file_is_read(saved, text):
    whole, last = read(saved(text)), len(text) - len("\nEOF\n")
    for length in [*range(0, last - 170, 7), *range(last - 170, len(text))]:
        if length in (last, last + 1, len(text) - 1):
            xr.testing.assert_identical(read(saved(text[:length])), whole)
        else:
            with pytest.raises(InputError):
                read(saved(text[:length]))


@pytest.mark.parametrize("label", ["IGb08", "IGc20", "ITR05", "SLR14", "WGS84", "PZ-90", "  ECF", "GTRF "])
def test_earth_fixed_labels(saved, label):
    assert read(saved(sp3([{"G05": HERE}], frame=label))).frame == "ITRS"


@pytest.mark.parametrize(("label", "frame"), [("UNDEF", "ITRS"), ("TOD  ", "GCRS")])
def test_other_labels_are_named(saved, label, frame):
    with pytest.warns(GravdistWarning, match=label.strip()):
        assert read(saved(sp3([{"G05": HERE}], frame=label))).frame == frame


@pytest.mark.validation
def test_ten_days_in_one_file_need_under_ten_times_their_arrays(tmp_path):
    write(orbit(86_400), tmp_path / "a.sp3")
    write(orbit(), tmp_path / "b.sp3")
    read(tmp_path / "b.sp3")  # the imports are not the reader's memory
    tracemalloc.start()
    size = read(tmp_path / "a.sp3").nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"peak {peak / size:.1f} times the arrays")
    assert peak < 10 * size
