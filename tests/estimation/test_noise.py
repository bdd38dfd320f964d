import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from gravdist.estimation import ArcEquations, Channel
from gravdist.estimation.components import ChannelPolicy, NoisePolicy, estimate_variances
from gravdist.estimation.noise import NoiseModel, Whitener
from gravdist.estimation.outliers import without_spikes
from gravdist.estimation.residuals import Accounting
from gravdist.estimation.spectra import differentiated, fit_noise, periodogram, through_knots
from gravdist.estimation.weighting import Weights
from gravdist.interpolation import polynomials

RANDOM = np.random.default_rng(0)


def test_whitening_with_holes_is_the_inverse_of_the_covariance_of_the_samples_left():
    noise, first, second = NoiseModel(2.0, 5.0, (0.9, -0.4)), 0.9 * 1.4, -0.4
    correlations = [1.0, 0.9]
    while len(correlations) < 400:
        correlations.append(first * correlations[-1] + second * correlations[-2])
    places = np.delete(np.arange(400), [1, 57, 58, 59, 200, 398])
    covariance = 4 * scipy.linalg.toeplitz(correlations)[np.ix_(places, places)]
    white = Whitener(noise, 5.0 * places)(np.eye(len(places)))
    np.testing.assert_allclose(white.T @ white, np.linalg.inv(covariance), atol=1e-10)


@pytest.mark.parametrize(
    "poles", [[1.0], [1, -0.95], [1, -1.2, 0.8], [1, 0.7]], ids=["white", "red", "peak", "blue"]
)
def test_the_spectrum_of_a_known_process_is_found(poles):
    arcs = scipy.signal.lfilter([3.0], poles, RANDOM.normal(size=400 * 360)).reshape(400, 360)
    noise = fit_noise(sum(periodogram(arc, 361) for arc in arcs) / arcs.size, 5.0, arcs.size)
    expected = np.abs(scipy.signal.freqz([3.0], poles, 361, include_nyquist=True)[1]) ** 2
    np.testing.assert_allclose(noise.power(361), expected, rtol=0.12)
    assert len(noise.reflections) == len(poles) - 1


def test_differentiated_noise_rises_with_frequency_to_the_white_level():
    power = differentiated(NoiseModel(2.0, 5.0), 1800.0).power(361)
    np.testing.assert_allclose(power[8:], (2.0 * np.arange(8, 361) / 360) ** 2, rtol=0.1)  # resolved bins


def test_the_transpose_of_the_whitening_is_its_transpose():
    whiten = Whitener(NoiseModel(2.0, 5.0, (0.9, -0.4)), 5.0 * np.delete(np.arange(300), [3, 150, 151]))
    white = whiten(RANDOM.normal(size=(297, 2)))
    np.testing.assert_allclose(whiten.transposed(white), whiten(np.eye(297)).T @ white, atol=1e-10)


@pytest.fixture(scope="module")
def red_arcs():
    """Arcs with an offset and a drift each, and the noise model that their residuals lead to."""
    seconds, white = 5.0 * np.arange(360), np.random.default_rng(1).normal(size=600 * 360)
    arcs, local = (
        scipy.signal.lfilter([1, -0.85], [1, -0.9995], white).reshape(600, 360),
        polynomials(seconds, 2),
    )
    equations = [
        ArcEquations(np.datetime64(1800 * k, "s"), [Channel("a", seconds, arc, local, 0.0)], None, None)
        for k, arc in enumerate(arcs)
    ]
    policy = NoisePolicy({"a": ChannelPolicy(None, "spectrum")}, {}, False, False)
    variances = estimate_variances(
        equations, Weights({"a": NoiseModel(1.0, 5.0)}, 0), policy, Accounting(1800.0)
    )
    return seconds, local, arcs.T, through_knots(variances["a"], 5.0, 361)


@pytest.mark.parametrize("frequency", [2e-4, 7e-4, 5e-3])
def test_formal_errors_hold_at_the_frequencies_that_offset_and_drift_hide(red_arcs, frequency):
    seconds, local, arcs, noise = red_arcs
    whiten = Whitener(noise, seconds)
    design = whiten(np.column_stack([local, np.sin(2 * np.pi * frequency * seconds)]))
    formal = np.sqrt(np.linalg.inv(design.T @ design)[2, 2])
    assert np.linalg.lstsq(design, whiten(arcs))[0][2].std() / formal == pytest.approx(1, abs=0.15)


def test_a_sample_is_a_spike_only_against_its_own_standard_deviation():
    seconds, random = 5.0 * np.arange(1000), np.random.default_rng(2)
    scale = np.where(random.random(1000) < 0.1, 30.0, 1.0)
    values = 1e3 * np.sin(seconds / 300) + scale * random.normal(size=1000)
    assert without_spikes(seconds, values, 7.0, 0.0, scale).all()
    assert not without_spikes(seconds, values, 7.0, 0.0).all()


def test_spikes_are_found_under_a_signal_a_thousand_times_the_noise_and_nothing_else_is():
    seconds = np.cumsum(RANDOM.uniform(4, 6, 2000))
    values = 1e3 * np.sin(seconds / 100) + RANDOM.normal(size=2000)
    assert without_spikes(seconds, values, 7.0, 0.0).all()
    spikes = {0: 200, 300: 12, 700: -1e6, 701: 3e3, 1200: 40, 1999: -200}
    values[list(spikes)] += list(spikes.values())
    left_out = set(np.flatnonzero(~without_spikes(seconds, values, 7.0, 0.0)))
    assert set(spikes) <= left_out
    assert len(left_out) <= len(spikes) + 2


def test_screening_ends_and_keeps_most_where_a_rough_signal_sets_in():
    for seed in range(200):
        values = np.random.default_rng(seed).normal(size=60) * np.where(np.arange(60) < 40, 1.0, 30.0)
        assert without_spikes(30.0 * np.arange(60), values, 7.0, 0.0).sum() >= 48
