"""The formal errors of an iterative solution: solve for simulated noise, until they are precise enough."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation.blocks import OrderBlocks
from gravdist.estimation.sampling import FEWEST, MOST, Moments, errors_dataset, sampled_shares
from gravdist.estimation.solvers import SingularError, Solution, block_conjugate_gradients
from gravdist.execution import Executor
from gravdist.harmonics import Layout
from gravdist.messages import say
from gravdist.recovery.reduced_arcs import NormalOperator

_ERROR_LEFT = 0.05  # a bound on the RMS error of the samples, in formal errors. They change by 1 % at most.
_ROUNDING = 0.02  # the same bound for what single precision may add
_ITERATIONS = 500
_WIDTH, _ENTRIES = 32, 2**19  # right sides that are solved together: so many, or more if they are short


@dataclass(frozen=True)
class Sampler:
    executor: Executor
    normals: NormalOperator
    by_blocks: Callable[[Array], Array]  # multiplies by their inverse
    precondition: Callable[[Array], Array]
    eigenvalue: float  # the smallest, of the preconditioned normal matrix
    block_rows: float  # the fewest random rows that a group's blocks were estimated from
    home: str  # of the checkpoints, among them the `inverse` of the blocks

    def with_true_errors(self, solution: Solution, location: str) -> Solution:
        """From a `solution` with the variances and shares of the blocks. The samples go to `location`."""
        prior, layout = self.normals.prior, self.normals.layout
        moments = Moments(solution.variances, np.zeros(len(layout)), 0)
        traces, rounds, dtype = np.zeros(len(solution.contributions)), [], "float32"
        while lacking := moments.lacking():
            width = min(max(lacking, FEWEST), MOST - moments.count, max(_WIDTH, _ENTRIES // len(layout)))
            rounds.append(f"{self.home}/errors-{moments.count}-{width}")
            drawn = store.cached(rounds[-1], partial(self._round, moments.count, width, dtype))
            moments = moments.add(drawn["samples"].values - drawn["controls"].values)
            traces, dtype = traces + drawn["traces"].values, drawn.attrs["dtype"]
        variances = moments.variances / np.maximum(1, prior * moments.variances)  # none exceeds the prior's
        # R random rows would give 1 / √(2 R), but only about half of the arcs tell much of one coefficient.
        of_blocks = moments.conditional / moments.variances / np.sqrt(self.block_rows)
        sampling_error = np.hypot(moments.sampling_error, of_blocks)
        shared = (f"{self.home}/inverse", layout, sampling_error, float(variances.sum()), location)
        self.executor.run(_keep, rounds, *shared)
        say(f"Formal errors from {moments.count} samples, each to {sampling_error.max():.1%} or better")
        return replace(
            solution,
            variances=variances,
            contributions=sampled_shares(solution.contributions, traces / moments.count, prior * variances),
            samples=moments.count,
            sampling_error=sampling_error,
        )

    def _round(self, first: int, width: int, dtype: str) -> xr.Dataset:
        """`width` more samples, after the `first` so many."""
        of_groups, of_prior = self.normals.noise(first, width, dtype)
        right_sides = sum(of_groups, of_prior)
        multiply = partial(self.normals.times_columns, dtype=dtype)
        steps = block_conjugate_gradients(multiply, self.precondition, right_sides)
        controls = self.by_blocks(right_sides)
        for number, (x, residual, rest) in enumerate(islice(steps, 1, None), 1):
            if number == 1 and dtype == "float32" and self._is_rounded(right_sides, x, residual):
                return self._round(first, width, "float64")
            left = np.sqrt(abs(np.mean(residual * rest))) / self.eigenvalue
            say(f"Formal errors, samples {first + 1} to {first + width}: within {left:.2g} at step {number}")
            if left < _ERROR_LEFT:
                break
            if number >= _ITERATIONS:
                raise SingularError(f"The formal errors have not converged in {number} steps.")
        samples, dimensions = x + rest, ("sample", "unknown")
        variables = {
            "samples": (dimensions, samples.T),
            "controls": (dimensions, controls.T),
            "traces": ("group", [np.vdot(samples - controls, part) for part in of_groups]),
        }
        return xr.Dataset(variables, attrs={"dtype": dtype})

    def _is_rounded(self, right_sides: Array, x: Array, residual: Array) -> bool:
        """Whether the first residual is too far from that in double precision, for a sample at full size."""
        drift = right_sides[:, 0] - self.normals.times(x[:, 0]) - residual[:, 0]
        share = abs(drift @ self.precondition(drift) / (x[:, 0] @ right_sides[:, 0]))
        return not share < _ROUNDING**2 * self.eigenvalue**3


def _keep(
    rounds: list[str], inverse: str, layout: Layout, sampling_error: Array, trace: float, location: str
) -> None:
    blocks = OrderBlocks(layout, store.load(inverse)["blocks"].values)
    data = errors_dataset([store.load(each) for each in rounds], blocks, sampling_error)
    store.save(data.assign_attrs(trace=trace), location)


def scaled_errors(location: str, variances: Array) -> xr.Dataset:
    """The samples at `location`, with the variance factor that the solution's `variances` have got since."""
    data = store.load(location)
    factor = variances.sum() / data.attrs.pop("trace")
    for name, power in (("samples", 0.5), ("controls", 0.5), ("blocks", 1.0)):
        data[name].values *= factor**power
    return data
