"""Tasks that look at the residuals of a batch."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.estimation.arcs import ArcEquations, NodeValues
from gravdist.estimation.components import Variances, estimate_variances, isolate_bad_chunks
from gravdist.estimation.noise import NoiseModel
from gravdist.estimation.residuals import Accounting, residual_table
from gravdist.estimation.smoothing import smooth
from gravdist.estimation.weighting import WeightedArc, Weights, weigh_arcs
from gravdist.recovery.arcs import BatchArcs
from gravdist.recovery.batches import Batch
from gravdist.recovery.problem import Group, Problem
from gravdist.recovery.series import save_series

_SURVEYED_ARCS = 12


def survey(batch: Batch, problem: Problem) -> xr.Dataset:
    """The pre-fit residuals of a batch's first arcs, with unit weights."""
    observable = problem.observable
    weights = Weights({"": NoiseModel(1.0, 60.0)}, 0, process=observable.first_process_noise())
    arcs = islice(BatchArcs(problem, batch, np.zeros(len(problem.layout))), _SURVEYED_ARCS)
    return residual_table(
        smooth(list(weigh_arcs(arcs, weights))), weights, Accounting(observable.chunk_seconds)
    )


def examine(batch: Batch, group: Group, correction: Array, accounting: Accounting, folder: str) -> xr.Dataset:
    """The statistics of the post-fit residuals, what was left out, and how far the linearisation was off.

    The residuals themselves and the fitted orbits and calibration go to a checkpoint in `folder`.
    """
    linearisation, weights = group.linearisation, group.linearisation.weights
    arcs = BatchArcs(linearisation.problem, batch, correction, weights.is_calm)
    fits = smooth(list(weigh_arcs(arcs, weights)))
    save_series(fits, f"{folder}/{batch.key}")

    def complete() -> Iterator[ArcEquations]:
        """With all the process noise, which takes up a manoeuvre."""
        if weights.is_calm:
            yield from BatchArcs(linearisation.problem, batch, correction)
        else:
            yield from (fit.arc.equations for fit in fits)

    isolates = group.policy.weigh_arcs and any(fit.arc.continues for fit in fits)
    table = residual_table(
        fits,
        weights,
        accounting,
        partial(isolate_bad_chunks, complete(), weights, accounting) if isolates else None,
    )
    signal, error = 0.0, 0.0
    if fits:
        # One arc stands for the batch, since this needs the design.
        longest = max((fit.arc for fit in fits), key=lambda arc: arc.observations)
        signal, error = _test_linearisation(arcs, longest, linearisation.point, correction)
    return table.assign(
        signal=("batch", [len(fits) * float(signal)]),
        linearisation_error=("batch", [len(fits) * float(error)]),
        left_out_start=("left_out", np.array([span.start for span, _, _ in arcs.left_out], "datetime64[ns]")),
        left_out_end=("left_out", np.array([span.end for span, _, _ in arcs.left_out], "datetime64[ns]")),
        left_out_epochs=("left_out", np.array([epochs for _, epochs, _ in arcs.left_out], int)),
        left_out_cause=("left_out", np.array([cause for _, _, cause in arcs.left_out], str)),
    )


def estimate_noise(batch: Batch, group: Group, correction: Array, accounting: Accounting) -> Variances:
    """The most likely variances for this batch alone, starting from the group's weights."""
    arcs = list(BatchArcs(group.linearisation.problem, batch, correction))
    return estimate_variances(arcs, group.linearisation.weights, group.policy, accounting)


def _test_linearisation(arcs: BatchArcs, arc: WeightedArc, point: Array, correction: Array) -> Array:
    """Weighted sums of squares: of the residuals at `point`, and of what it misses at `correction`."""
    before = arcs.equations(next(span for span in arcs.spans if span.start == arc.equations.start), point)
    if before is None:
        return np.zeros(2)
    design = before.design()
    at_nodes = NodeValues(correction - point)(design.partials)
    channels = zip(before.channels, design.sampled(at_nodes), arc.equations.channels, strict=True)
    columns = [np.c_[old.residual, old.residual - change - new.residual] for old, change, new in channels]
    return np.sum(arc.alone().transform(columns)[0] ** 2, axis=0)
