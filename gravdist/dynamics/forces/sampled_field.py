"""Coefficients given at a series of epochs, as those of the atmosphere and the ocean in AOD1B."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gravdist.arrays import Array, Indices, Times
from gravdist.dynamics.varying import Patterns, VaryingField
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import format_epoch
from gravdist.errors import InputError
from gravdist.messages import warn


@dataclass(frozen=True, eq=False)
class SampledField(VaryingField):
    """`c` and `s` [time, n, m], linear in between.

    A set with no successor holds for one `interval`, with a warning: a day's file serves the whole day.
    """

    name: str
    times: Times
    c: Array = field(repr=False)
    s: Array = field(repr=False)
    gm: float
    radius: float
    interval: np.timedelta64
    tier = 2

    @property
    def degree(self) -> int:
        return int(self.c.shape[1]) - 1

    def expansion(self, epochs: Epochs) -> Iterator[tuple[Indices, Array, Patterns]]:
        before = np.searchsorted(self.times, epochs.times, "right") - 1
        missing = epochs.times[(before < 0) | (epochs.times - self.times[before] > self.interval)]
        if len(missing):
            raise InputError(
                f"The {self.name} data do not cover {format_epoch(missing[0])}.",
                "Add the file of that day, or switch the force off under [forces].",
            )
        for index in np.unique(before):
            group, following = np.flatnonzero(before == index), self.times[index] + self.interval
            is_held = following not in self.times[index : index + 2]
            pair = [index, index if is_held else index + 1]
            part = (epochs.times[group] - self.times[index]) / self.interval
            if is_held and part.any():
                warn(
                    f"The {self.name} data lack {format_epoch(following)}, so their values of "
                    f"{format_epoch(self.times[index])} are held until then. Add the file of that day."
                )
            patterns = Patterns.of(self.c[pair], self.s[pair], self.gm, self.radius)
            yield group, np.column_stack([1 - part, part]), patterns

    def breaks(self, first: np.datetime64, last: np.datetime64) -> Times:
        return self.times
