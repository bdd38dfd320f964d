"""A day at 450 km in a field of degree 120, warm and on one thread, against the peers that are installed.

Targets: an error under 1 mm in at most a third of the fastest peer's time; all forces at most 5 times ours.
Each peer runs at the coarsest of its settings that stays within 1 mm of its own finest. Only gravdist has
to deliver the states at 5 s. heyoka compiles for minutes and runs only if named as an argument.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import best_time
from gravdist.arrays import norm
from gravdist.dynamics import Elements, IntegratorSettings, OrbitForceSettings, Spacecraft, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.epochs import ROTATION_RATE
from gravdist.earth.time import add_seconds
from gravdist.harmonics import egm96
from tests import orekit

DAY, DEGREE, ALLOWED = 86_400.0, 120, 1e-3
TIMES = add_seconds(np.datetime64("2019-09-03", "ns"), np.arange(0, DAY + 1, 5))
FIELD = egm96().to_degree(DEGREE)
STATE = Elements(6828136.3, 0.001, np.radians(89), 2.9, 0.2, 0.1).state(FIELD.gm)


def ours(settings, spacecraft=None):
    def run(motion):
        return propagate(motion, TIMES[0], *STATE, TIMES).states(TIMES)[0]

    motion = build_motion(settings, spacecraft, (TIMES[0], TIMES[-1]))
    finest = run(replace(motion, integrator=IntegratorSettings(step=40)))
    seconds, position = best_time(partial(run, motion), 5)
    return seconds, norm(position - finest).max()


def with_orekit():
    force, first = orekit.harmonics(FIELD), orekit.state(TIMES[0], *STATE, FIELD.gm)
    return partial(orekit.final_position, force, first, DAY), (15.0, 60.0, 50.0, 40.0, 30.0, 25.0, 20.0)


def with_brahe():
    import brahe

    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    gravity = brahe.GravityConfiguration.spherical_harmonic(DEGREE, DEGREE, parallel=brahe.ParallelMode.Never)
    # Its cheapest rotation, without precession and nutation.
    rotation = brahe.FrameTransformationModel.EARTH_ROTATION_ONLY
    forces = brahe.ForceModelConfig(gravity=gravity, frame_transform=rotation)
    start = brahe.Epoch.from_datetime(2019, 9, 3, 0, 0, 0.0, 0.0, brahe.TimeSystem.GPS)

    def run(step):
        method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKN1210)
        config = method.with_abs_tol(1.0).with_rel_tol(1.0).with_initial_step(step).with_max_step(step)
        propagator = brahe.NumericalOrbitPropagator(start, np.concatenate(STATE), config, forces, None)
        propagator.propagate_to(start + DAY)
        return np.array(propagator.current_state()[:3])

    return run, (20.0, 120.0, 100.0, 90.0, 80.0, 72.0, 60.0, 50.0, 40.0, 30.0)


def with_heyoka():
    import heyoka

    # In a frame that turns evenly, which spares it the Earth's orientation.
    x, y, z, vx, vy, vz = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    ax, ay, az = heyoka.model.egm2008_acc([x, y, z], DEGREE, DEGREE)
    w = ROTATION_RATE
    system = [
        (x, vx),
        (y, vy),
        (z, vz),
        (vx, ax + w * w * x + 2 * w * vy),
        (vy, ay + w * w * y - 2 * w * vx),
        (vz, az),
    ]
    first, compiled = np.concatenate([STATE[0], STATE[1] - np.cross([0, 0, w], STATE[0])]), {}

    def run(tolerance):
        if tolerance not in compiled:
            compiled[tolerance] = heyoka.taylor_adaptive(system, first, tol=tolerance, compact_mode=True)
        integrator = compiled[tolerance]
        integrator.time, integrator.state[:] = 0.0, first
        integrator.propagate_until(DAY)
        return integrator.state[:3].copy()

    return run, (1e-16, 1e-12, 1e-13, 1e-14, 1e-15)


def tuned(run, settings):
    """Time, error and setting. `settings` has the finest first, and then the others from coarse to fine."""
    finest = run(settings[0])
    setting = next((each for each in settings[1:] if norm(run(each) - finest) < ALLOWED), settings[0])
    seconds, position = best_time(partial(run, setting), 2)
    return seconds, norm(position - finest), setting


def main():
    static, error = ours(OrbitForceSettings(enabled=[]))
    print(f"gravdist, static field {static:7.3f} s  error {error:.0e} m")
    full, error = ours(OrbitForceSettings(), Spacecraft(mass=600, area=1))
    print(f"gravdist, all forces   {full:7.3f} s  error {error:.0e} m  {full / static:.1f} times the above")
    peers = {"brahe": with_brahe, "orekit": with_orekit, "heyoka": with_heyoka}
    for name in sys.argv[1:] or ("brahe", "orekit"):
        try:
            seconds, error, setting = tuned(*peers[name]())
        except ImportError as missing:
            print(f"{name}: not run, since {missing.name} is not installed")
        else:
            print(
                f"{name:<23}{seconds:7.3f} s  error {error:.0e} m  {seconds / static:.1f} times ours, "
                f"at {setting}"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
