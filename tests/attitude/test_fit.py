from dataclasses import replace

import numpy as np
import pytest

from gravdist.arrays import norm
from gravdist.attitude.calibration import Calibration, calibrate_from_strength, calibrate_with_attitude
from gravdist.attitude.precision import rms, slow_variance
from gravdist.attitude.samples import Samples
from gravdist.attitude.segments import cut, fit_segment, join, seam_jumps
from gravdist.earth.quaternions import conjugate
from gravdist.errors import InputError, UnderdeterminedError
from tests.attitude.flights import BIASED, PLANTED, error_degrees, flight


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"rate_bias": (8e-3, -1e-2, 5e-3)},
        {"sensor": Calibration(bias=(1e-4, -3e-5, 2e-5)), "rate_bias": (1e-3, 0, -1e-3)},
        {"spin": 45, "minutes": 40, "rate_bias": (0.02, 0.01, -0.01)},
    ],
    ids=["good gyros", "cheap gyros", "bias beyond the field", "spinner"],
)
def test_attitude_and_biases_are_found_without_a_first_guess(case):
    result = fit_segment(flight(**case))
    assert result.status == "fitted"
    assert error_degrees(result).max() < 0.3
    assert result.residual_rms == pytest.approx(300e-9, rel=0.03)
    planted = {"rate_bias": case.get("rate_bias", (3e-6, -2e-6, 1e-6))}
    for name, value in (planted | {"magnetometer_bias": case.get("sensor", BIASED).bias}).items():
        assert (
            np.abs(np.subtract(result.attrs[name], value)) < 3 * np.array(result.attrs[f"{name}_sigma"])
        ).all()


def test_quaternions_are_fitted_through_sign_flips_and_a_wild_start():
    record = flight(30, rate_bias=(0.01, 0, -0.005))
    q = record.reference.values * np.random.default_rng(0).choice([-1, 1], (1801, 1))
    q[[0, 700]] = [0, 1, 0, 0]
    result = fit_segment(replace(record, magnetometer=None, reference=Samples(record.reference.seconds, q)))
    assert result.outliers == 2
    assert result.rate_bias == pytest.approx([0.01, 0, -0.005], abs=1e-7)


def test_a_burst_of_bad_readings_is_left_out():
    record = flight()
    record.magnetometer.values[2000:2200] += 15e-6
    result = fit_segment(record)
    assert result.outliers == 200
    assert error_degrees(result).max() < 0.3


@pytest.mark.parametrize("minutes", [0.1, 2, 8])
def test_a_short_segment_is_reported_and_gives_no_attitude(minutes):
    result = fit_segment(flight(minutes))
    assert result.status == "undetermined"
    assert "too short" in result.reason
    assert "quaternion" not in result


def test_rates_of_the_wrong_sign_give_no_attitude():
    record = flight(20, spin=3)
    swung = record.rates.values * np.sign(np.sin(record.rates.seconds / 100))[:, None]
    assert fit_segment(replace(record, rates=Samples(record.rates.seconds, swung))).status == "undetermined"


def test_segments_end_at_gaps_and_seams_show_their_jump():
    record = flight(150)
    record = replace(record, rates=record.rates[np.abs(record.rates.seconds - 6100) > 100])
    results = [fit_segment(segment) for segment in cut(record, 3000, 60)]
    assert [(r.start, r.end) for r in results] == [(0, 3000), (3000, 5999), (6201, 9000)]
    [(seconds, turn)] = seam_jumps(results)
    assert seconds == 3000
    assert turn == pytest.approx(results[0]["error"][-1].values - results[1]["error"][0].values, abs=1e-5)
    assert np.array_equal(join(results)["epoch"], record.rates.seconds)


def test_sigmas_widen_for_correlated_residuals():
    white = np.random.default_rng(0).normal(size=(6000, 3))
    assert 1 <= slow_variance(white, 9) < 4
    assert 50 < slow_variance(np.repeat(white[:60], 100, axis=0), 9) < 400


def test_calibration_recovers_what_was_planted():
    record = flight(180, sensor=PLANTED)
    fit = calibrate_with_attitude(record.magnetometer, record.track, record.reference, 10)
    for name, tolerance in {
        "mounting": np.radians(0.05),
        "bias": 30e-9,
        "scale": 5e-4,
        "time_shift": 0.3,
    }.items():
        assert getattr(fit.values, name) == pytest.approx(getattr(PLANTED, name), abs=tolerance)
    corrected = replace(record, magnetometer=fit.values.correct(record.magnetometer))
    assert error_degrees(fit_segment(corrected)).max() < 0.1


def test_a_sensor_mounted_backwards_on_a_spinner_with_a_late_clock_is_calibrated():
    sensor = Calibration(mounting=(0.0, 2.2, 2.0), time_shift=-11.4)
    record = flight(40, spin=5, sensor=sensor)
    fit = calibrate_with_attitude(record.magnetometer, record.track, record.reference, 10)
    assert fit.values.time_shift == pytest.approx(-11.4, abs=0.1)
    assert np.abs(fit.values.matrix - sensor.matrix).max() < 0.01


def test_strength_alone_gives_bias_scale_and_distortion():
    sensor = Calibration(bias=(9e-5, -3e-5, 1e-5), scale=0.93, distortion=(0.05, -0.02, 0.03, 0, -0.01))
    record = flight(180, spin=3, sensor=sensor)
    fit = calibrate_from_strength(record.magnetometer, record.track)
    for name, sigma in fit.sigmas.items():
        assert (np.abs(np.subtract(getattr(fit.values, name), getattr(sensor, name))) < 3 * sigma).all()
    assert fit.sigmas["distortion"].max() < 0.01
    assert rms(fit.residual.values) < 330e-9
    assert norm(np.subtract(fit.values.bias, sensor.bias)) < 200e-9


def test_left_handed_axes_and_inverse_quaternions_give_no_calibration():
    record = flight(60, spin=0.2)
    readings, reference = record.magnetometer[::10], record.reference[::5]
    mirrored = Samples(readings.seconds, readings.values * [1, -1, 1])
    with pytest.raises(InputError, match="left-handed"):
        calibrate_with_attitude(mirrored, record.track, reference, 10)
    inverse = Samples(reference.seconds, conjugate(reference.values))
    with pytest.raises(InputError, match="No calibration fits"):
        calibrate_with_attitude(readings, record.track, inverse, 10)


def test_two_minutes_calibrate_nothing():
    record = flight(2)
    with pytest.raises(UnderdeterminedError, match="do not determine"):
        calibrate_with_attitude(record.magnetometer, record.track, record.reference, 10)
    with pytest.raises(UnderdeterminedError, match="do not determine"):
        calibrate_from_strength(record.magnetometer, record.track)
