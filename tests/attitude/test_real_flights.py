import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gravdist import calibrate_magnetometer, fit_attitude
from gravdist.attitude.calibration import calibrate_with_attitude
from gravdist.attitude.precision import rms
from gravdist.attitude.segments import cut, fit_segment
from tests.attitude.flights import BIASED, PLANTED, error_degrees
from tests.attitude.iss import STEADY, TURN, with_magnetometer


def test_iss_rates_follow_its_quaternions(iss):
    steady, turn = (error_degrees(fit_segment(iss.between(*span))) for span in (STEADY, TURN))
    print(
        f"RMS and worst: steady {rms(steady):.3f} {steady.max():.3f}, turn {rms(turn):.3f} {turn.max():.3f}"
    )
    assert rms(steady) < 0.007 and steady.max() < 0.014
    assert rms(turn) < 0.019 and turn.max() < 0.048


def test_the_iss_day_is_split_at_its_long_gaps(iss):
    segments = cut(iss, 5400, 60)
    assert max(np.diff(segment.rates.seconds).max() for segment in segments) <= 60
    assert np.array_equal(np.unique(np.concatenate([s.rates.seconds for s in segments])), iss.rates.seconds)


@pytest.mark.validation
def test_every_segment_of_the_iss_day_follows_its_quaternions(iss):
    errors = [error_degrees(fit_segment(segment)) for segment in cut(iss, 5400, 60)]
    largest_rms, worst = max(map(rms, errors)), max(map(np.max, errors))
    print(f"{len(errors)} segments: RMS {largest_rms:.3f}, worst {worst:.3f}")
    assert largest_rms < 0.021 and worst < 0.05


@pytest.mark.parametrize("span", [STEADY, TURN])
def test_a_magnetometer_with_white_noise_recovers_the_iss_motion(iss, span):
    records = (with_magnetometer(iss.between(*span), BIASED, 300e-9, 0, seed=seed) for seed in range(10))
    worst = [error_degrees(fit_segment(record)).max() for record in records]
    print(f"median {np.median(worst):.2f}, largest {max(worst):.2f}")
    assert np.median(worst) < 0.06 and max(worst) < 0.09


@pytest.mark.validation
def test_a_realistic_magnetometer_reaches_the_published_accuracy_for_most_seeds(iss):
    steady, turn = np.array([realistic_errors(iss, seed) for seed in range(10)]).T
    print("steady", steady.round(2), "turn", turn.round(2))
    assert np.median(steady) < 0.47 and steady.max() < 0.75 and (steady < 0.6).sum() >= 8
    assert np.median(turn) < 0.39 and turn.max() < 0.53


def realistic_errors(iss, seed):
    record = with_magnetometer(iss, PLANTED, 260e-9, 150e-9, seed=seed)
    fit = calibrate_with_attitude(record.magnetometer, record.track, record.reference, 10)
    for name, largest in {
        "mounting": np.radians(0.15),
        "bias": 60e-9,
        "scale": 2e-3,
        "time_shift": 1.0,
    }.items():
        assert np.max(fit.sigmas[name]) < largest
        assert (
            np.abs(np.subtract(getattr(fit.values, name), getattr(PLANTED, name))) < 3 * fit.sigmas[name]
        ).all()
    record = replace(record, magnetometer=fit.values.correct(record.magnetometer))
    return [error_degrees(fit_segment(record.between(*span))).max() for span in (STEADY, TURN)]


@pytest.mark.filterwarnings("ignore::gravdist.errors.GravdistWarning")
@pytest.mark.parametrize(
    ("name", "strength_rms", "residual_rms"),
    [
        ("S3-gyros-11122023", 550e-9, 1100e-9),
        pytest.param("gyros-S3-240823-full", 2200e-9, 2500e-9, marks=pytest.mark.validation),
    ],
)
def test_suchai_goes_through_with_its_residuals_explained(
    real_data, client, tmp_path, name, strength_rms, residual_rms
):
    table = pd.read_excel(real_data / "suchai3" / f"{name}.xlsx").iloc[:, 1:8]
    table.columns = ["UTC", *(f"w{axis} [deg/s]" for axis in "xyz"), *(f"b{axis} [mG]" for axis in "xyz")]
    sensors = tmp_path / "sensors.csv"
    table["UTC"] = pd.to_datetime(table["UTC"], unit="s")
    table.dropna().drop_duplicates("UTC").to_csv(sensors, index=False)
    files = {"magnetometer": sensors, "orbit": real_data / "suchai3" / "sat000052191.txt"}
    assert calibrate_magnetometer(files, tmp_path / "calibration").summary["residual_rms"] < strength_rms
    calibration = tmp_path / "calibration" / "calibration.json"
    fit_attitude(files | {"rates": sensors, "calibration": calibration}, tmp_path / "fit", client)
    summary = json.loads((tmp_path / "fit" / "summary.json").read_text())
    assert summary["residual_rms"] < residual_rms
    assert all(s["smoother"] == "spline" and s["causes"] for s in summary["segments"] if "terms" in s)
    assert "Likely causes" in (tmp_path / "fit" / "report.html").read_text("utf-8")
