"""Point synthesis against pyharm, on one thread. Target: equal to 1e-11 and at least twice as fast."""

import timeit
from functools import partial

import numpy as np
import pyharm
from threadpoolctl import threadpool_limits

import gravdist
from gravdist.arrays import rotate, rotate_tensor, unit
from gravdist.earth.frames import lnof_rotation
from gravdist.harmonics import egm96
from tests.independent import pyharm_inputs

POINTS = 6.65e6 * unit(np.random.default_rng(0).normal(size=(4096, 3)))
LNOF = lnof_rotation(POINTS)
ROWS, COLUMNS = np.triu_indices(3)
QUANTITIES = {
    "potential": (pyharm.shs.point, lambda values: values),
    "acceleration": (pyharm.shs.point_grad1, lambda values: rotate(LNOF, values).T),
    "gradients": (pyharm.shs.point_grad2, lambda values: rotate_tensor(LNOF, values)[:, ROWS, COLUMNS].T),
}


def microseconds_per_point(call):
    return min(timeit.repeat(call, number=1, repeat=5)) / len(POINTS) * 1e6


def main():
    print(f"gravdist {gravdist.__version__}, µs per point")
    print("degree  quantity       ours  pyharm  ratio  difference")
    for degree in (60, 180, 360):
        field = egm96().to_degree(degree)
        for name, (function, as_pyharm) in QUANTITIES.items():
            ours, theirs = (
                partial(getattr(field, name), POINTS),
                partial(function, *pyharm_inputs(field, POINTS)),
            )
            expected = np.array(theirs())
            difference = np.abs(as_pyharm(ours()) - expected).max() / np.abs(expected).max()
            fast, slow = microseconds_per_point(ours), microseconds_per_point(theirs)
            print(f"{degree:6}  {name:12}{fast:7.2f} {slow:7.2f} {slow / fast:6.1f}  {difference:.0e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
