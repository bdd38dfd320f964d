"""A 90-minute magnetometer fit against the same fit by solve_ivp and least_squares. Target: 20 times faster.

Both start from raw rates and share the field model, which is timed on its own. The plain fit is handed the
number of sine terms and a start 1° from the truth; ours finds both.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

import gravdist
from benchmarks.harness import best_time
from gravdist.attitude.first_guess import fit_magnetometer
from gravdist.attitude.fitting import Magnetometer
from gravdist.attitude.kinematics import Kinematics
from gravdist.attitude.smoothing import smooth_rates
from tests.attitude.flights import flight

RECORD = flight(90)
RATES, READINGS = RECORD.rates, RECORD.magnetometer


def ours(model):
    rates = smooth_rates(RATES)
    state = fit_magnetometer(rates, Magnetometer(READINGS, model)).state
    q, _ = Kinematics(rates, READINGS.seconds)(state.quaternion, state.rate_bias)
    return Rotation.from_quat(q, scalar_first=True)


def plain(model, terms):
    t = RATES.seconds
    frequency = np.pi * np.arange(1, terms + 1) / t[-1]
    design = np.column_stack([np.ones_like(t), t, np.sin(np.outer(t, frequency))])
    fitted = np.linalg.lstsq(design, cumulative_trapezoid(RATES.values, t, axis=0, initial=0))[0]
    start = Rotation.from_quat(RECORD.reference.values[0], scalar_first=True) * Rotation.from_rotvec(
        [0.01] * 3
    )

    def slope(t, q, bias):
        x, y, z = fitted[1] + (frequency * np.cos(frequency * t)) @ fitted[2:] - bias
        return 0.5 * np.array([[0, -x, -y, -z], [x, 0, z, -y], [y, -z, 0, x], [z, y, -x, 0]]) @ q

    def motion(x):
        q = (start * Rotation.from_rotvec(x[:3])).as_quat(scalar_first=True)
        options = {"t_eval": READINGS.seconds, "args": (1e-3 * x[3:6],), "rtol": 1e-7, "atol": 1e-9}
        return Rotation.from_quat(solve_ivp(slope, (0, t[-1]), q, **options).y.T, scalar_first=True)

    def residual(x):
        return (1e6 * (READINGS.values - motion(x).apply(model, inverse=True)) - x[6:]).ravel()

    return motion(least_squares(residual, np.zeros(9), ftol=1e-6).x)


def main():
    model, terms = RECORD.track.field(READINGS.seconds), smooth_rates(RATES).terms
    apart = np.degrees((ours(model).inv() * plain(model, terms)).magnitude().max())
    field, _ = best_time(lambda: RECORD.track.field(READINGS.seconds))
    fast, _ = best_time(lambda: ours(model), 7)
    slow, _ = best_time(lambda: plain(model, terms), 2)
    print(f"gravdist {gravdist.__version__}, {len(READINGS)} readings, {terms} sine terms")
    print(f"ours {fast:.3f} s, plain {slow:.2f} s, ratio {slow / fast:.0f}, attitudes {apart:.0e}° apart")
    print(f"field model {field:.3f} s; ratio with it on both sides {(slow + field) / (fast + field):.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
