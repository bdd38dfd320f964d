"""On a worker: from a batch to the equations of its arcs, and to their residuals."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.dynamics.assembly import build_forces
from gravdist.errors import InputError
from gravdist.estimation import ArcEquations
from gravdist.estimation.arcs import NodeValues
from gravdist.estimation.noise import NoiseModel
from gravdist.estimation.outliers import high_frequency_scatter
from gravdist.estimation.residuals import ResidualTable
from gravdist.estimation.weighting import WeightedArc, Weights
from gravdist.formats.fields.model import dataset_field
from gravdist.harmonics import GravityField, corrected
from gravdist.observations import Background
from gravdist.observations.series import Series, Span, cut_arcs
from gravdist.recovery.batches import Batch, describe
from gravdist.recovery.ingest import load_pieces
from gravdist.recovery.problem import Linearisation, Problem

_SURVEYED_ARCS = 12


class BatchArcs:
    """The arcs of a batch, compared with the reference field plus `correction`."""

    def __init__(self, problem: Problem, batch: Batch, correction: Array) -> None:
        self._problem, observable = problem, problem.observable
        self.left_out: list[tuple[Span, int, str]] = []  # with the number of epochs, and why
        self.spans: list[Span] = []
        if not all(batch.pieces.values()):
            role = next(role for role, pieces in batch.pieces.items() if not pieces)
            self.left_out.append((batch.span, 0, f"no {role} data on that day"))
            return
        self._data = {role: Series.of(load_pieces(pieces)) for role, pieces in batch.pieces.items()}
        first, *others = self._data.values()
        self._observed = first.within(batch.span)
        self._reference = dataset_field(store.load(problem.reference), problem.reference)
        day = batch.span.widened(600.0)
        forces = build_forces(
            problem.forces, self._reference, observable.modelled_spacecraft(), (day.start, day.end)
        )
        self._background = Background(self._corrected(correction), forces, problem.layout, problem.fast_path)
        observable.check(self._data, self._background)
        length = 60 * observable.arc_minutes
        self.spans = cut_arcs(self._observed, others, batch.origin, length, observable.max_gap)
        if uncovered := len(self._observed) - sum(len(self._observed.within(span)) for span in self.spans):
            self.left_out.append((batch.span, uncovered, "epochs that another input does not cover"))

    def __iter__(self) -> Iterator[ArcEquations]:
        for span in self.spans:
            try:
                equations = self.equations(span)
            except InputError as error:
                if not self._problem.skip_bad_arcs:
                    raise InputError(
                        f"{self._problem.name}: the arc {describe(span)} is bad. {error.cause}",
                        f"{error.remedy}\nTo go on without bad arcs, set skip_bad_arcs = true under [run].",
                    ) from None
                self.left_out.append((span, len(self._observed.within(span)), f"bad arc: {error.cause}"))
                continue
            if equations is None:
                self.left_out.append((span, len(self._observed.within(span)), "too short"))
            else:
                yield equations

    def equations(self, span: Span, correction: Array | None = None) -> ArcEquations | None:
        background = self._background
        if correction is not None:
            background = replace(background, field=self._corrected(correction))
        try:
            equations = self._problem.observable.equations(self._data, span, background)
        except np.linalg.LinAlgError:
            raise InputError("Its positions describe no orbit.", "Check the orbit at that time.") from None
        for channel in equations.channels if equations else ():
            if not (np.isfinite(channel.residual).all() and np.isfinite(channel.local).all()):
                raise InputError(
                    f"Its {channel.name} values are not finite.", "Check the inputs at that time."
                )
        return equations

    def _corrected(self, correction: Array) -> GravityField:
        return corrected(self._reference, self._problem.layout, correction)


def survey(batch: Batch, problem: Problem) -> xr.Dataset:
    """The pre-fit residuals of a batch's first arcs, with the `scatter` of their white part."""
    weights = Weights({"": NoiseModel(1.0, 60.0)}, outlier_threshold=0)
    table, scatter = ResidualTable(weights, 60 * problem.observable.arc_minutes), []
    for equations in islice(BatchArcs(problem, batch, np.zeros(len(problem.layout))), _SURVEYED_ARCS):
        table.add(arc := WeightedArc(equations, weights, condensed=False))
        scatter += [high_frequency_scatter(*arc.post_fit(part)) for part in arc.channels]
    return table.dataset().assign(scatter=("record", np.array(scatter, float)))


def examine(batch: Batch, linearisation: Linearisation, correction: Array) -> xr.Dataset:
    """A batch's post-fit residuals, what was left out, and how far the linearisation was off."""
    problem, weights = linearisation.problem, linearisation.weights
    arcs, table = (
        BatchArcs(problem, batch, correction),
        ResidualTable(weights, 60 * problem.observable.arc_minutes),
    )
    count, longest = 0, None
    for equations in arcs:
        table.add(arc := WeightedArc(equations, weights, condensed=False))
        count += 1
        if longest is None or arc.observations > longest.observations:
            longest = arc
    # One arc stands for the batch, since this needs the design.
    signal, error = _test_linearisation(arcs, longest, linearisation.point, correction) if longest else (0, 0)
    return table.dataset().assign(
        signal=("batch", [count * float(signal)]),
        linearisation_error=("batch", [count * float(error)]),
        left_out_start=("left_out", np.array([span.start for span, _, _ in arcs.left_out], "datetime64[ns]")),
        left_out_end=("left_out", np.array([span.end for span, _, _ in arcs.left_out], "datetime64[ns]")),
        left_out_epochs=("left_out", np.array([epochs for _, epochs, _ in arcs.left_out], int)),
        left_out_cause=("left_out", np.array([cause for _, _, cause in arcs.left_out], str)),
    )


def _test_linearisation(
    arcs: BatchArcs, arc: WeightedArc, point: Array, correction: Array
) -> tuple[float, float]:
    """Weighted square sums of the residuals at `point`, and of what its equations miss at `correction`."""
    before = arcs.equations(next(span for span in arcs.spans if span.start == arc.equations.start), point)
    if before is None:
        return 0.0, 0.0
    design = before.design()
    at_nodes = NodeValues(correction - point)(design.partials)
    channels = zip(before.channels, design.mixing, arc.equations.channels, strict=True)
    columns = [
        np.c_[old.residual, old.residual - mixing @ at_nodes - new.residual] for old, mixing, new in channels
    ]
    signal, missed = np.sum(arc.transform(columns) ** 2, axis=0)
    return signal, missed
