from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest

from gravdist import InputError
from gravdist.arrays import norm
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import MJD_ZERO, add_seconds, as_times
from gravdist.errors import GravdistWarning


@pytest.fixture
def benchmark(real_data):
    rows = np.loadtxt(real_data / "costg/costg_samples.txt")
    return Epochs(add_seconds(MJD_ZERO, np.round(rows[:, 1] * 86400))), rows


def test_rotation_matches_the_costg_benchmark(benchmark):
    epochs, rows = benchmark
    assert np.abs(epochs.rotation - rows[:, 4:13].reshape(-1, 3, 3)).max() < 5e-9


def test_sun_and_moon_match_the_costg_benchmark(benchmark):
    epochs, rows = benchmark
    assert norm(epochs.body("sun") - rows[:, 24:27]).max() < 1000
    assert norm(epochs.body("moon") - rows[:, 27:30]).max() < 5


def test_velocity_is_the_derivative_of_the_rotated_position():
    epochs = Epochs(add_seconds(as_times("2019-09-03T05:00"), 20.0 * np.arange(-2, 3)))
    position, velocity = epochs.to_gcrs(np.tile([4e6, 3e6, 5e6], (5, 1)), np.zeros((5, 3)))
    np.testing.assert_allclose(np.array([1, -8, 0, 8, -1]) @ position / 240, velocity[2], atol=3e-8, rtol=0)


def test_a_value_does_not_depend_on_the_other_epochs():
    times = as_times(["2009-01-01T00:00:07", "2019-09-03T23:59:58"])
    np.testing.assert_allclose(Epochs(times).rotation[1], Epochs(times[1]).rotation[0], atol=1e-15, rtol=0)


@pytest.mark.filterwarnings("error")
def test_a_predicted_orientation_is_named():
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()
    first_predicted = next(float(line[7:15]) for line in lines if line[57:58] == "P")
    before, after = add_seconds(MJD_ZERO, 86_400 * (first_predicted + np.array([-1, 1])))
    assert Epochs(before).rotation.shape == (1, 3, 3)
    with pytest.warns(GravdistWarning, match=f"After {str(before)[:10]} .* only predicted"):
        _ = Epochs(after).rotation


def test_epochs_outside_the_tables_are_refused():
    with pytest.raises(InputError, match="pip install --upgrade astropy-iers-data"):
        _ = Epochs("2045-01-01").rotation
    with pytest.raises(InputError, match="DE421"):
        Epochs("2060-01-01").body("moon")
