"""On a worker: from a batch to the equations of its arcs or linked chunks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gravdist import store
from gravdist.arrays import Array
from gravdist.dynamics import Force
from gravdist.errors import InputError
from gravdist.estimation import ArcEquations
from gravdist.formats.fields.model import dataset_field
from gravdist.harmonics import GravityField, corrected
from gravdist.observations import Background
from gravdist.observations.base import Apriori
from gravdist.observations.prepared import PreparedObservable
from gravdist.observations.series import Series, Span
from gravdist.recovery.batches import Batch, describe
from gravdist.recovery.ingest import load_pieces
from gravdist.recovery.memo import load_memo, save_memo
from gravdist.recovery.problem import Problem


class BatchArcs:
    """The arcs of a batch, compared with the reference field plus `correction`."""

    def __init__(self, problem: Problem, batch: Batch, correction: Array, is_calm: bool = False) -> None:
        self._problem, observable = problem, problem.observable
        self.left_out: list[tuple[Span, int, str]] = []  # with the number of epochs, and why
        self.spans: dict[Span, Span | None] = {}  # each with the arc that it is linked into
        if not all(batch.pieces.values()):
            role = next(role for role, pieces in batch.pieces.items() if not pieces)
            self.left_out.append((batch.span, 0, f"no {role} data on that day"))
            return
        self._data = {role: Series.of(load_pieces(pieces)) for role, pieces in batch.pieces.items()}
        self._observed = next(iter(self._data.values())).within(batch.span)
        self._reference = dataset_field(store.load(problem.reference), problem.reference)
        forces: list[Force] = []
        if not isinstance(observable, PreparedObservable):  # whose arcs include the forces already
            forces = problem.forces.build(self._reference, observable.modelled_spacecraft(), batch.span)
        self._memos = f"{problem.memos}/{batch.key}"
        is_costly = bool(forces) or self._reference.max_degree > problem.layout.max_degree
        self._memo = load_memo(self._memos) if is_costly else None
        self._is_new = not self._memo
        background = Background(self._reference, forces, problem.layout, problem.fast_path, is_calm=is_calm)
        self._background = self._corrected(background, correction)
        observable.check(self._data, self._background)
        self.spans = dict(observable.cut(self._data, batch.span, batch.origin))
        if uncovered := len(self._observed) - sum(map(self._epochs, self.spans)):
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
                self.left_out.append((span, self._epochs(span), f"bad arc: {error.cause}"))
                continue
            if equations is None:
                self.left_out.append((span, self._epochs(span), "too short"))
            else:
                yield equations
        if self.spans and self._memo and self._is_new:
            save_memo(self._memo, self._memos)

    def equations(self, span: Span, correction: Array | None = None) -> ArcEquations | None:
        background = replace(self._background, arc=self.spans[span])
        if correction is not None:
            background = self._corrected(background, correction)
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

    def _epochs(self, span: Span) -> int:
        return len(self._observed.within(replace(self._background, arc=self.spans[span]).own(span)))

    def _corrected(self, background: Background, correction: Array) -> Background:
        layout, reference = self._problem.layout, self._reference
        change = GravityField(*layout.unpack(correction), reference.gm, reference.radius)
        apriori = (
            None
            if self._memo is None
            else Apriori(reference, change if correction.any() else None, self._memo)
        )
        return replace(background, field=corrected(reference, layout, correction), apriori=apriori)
