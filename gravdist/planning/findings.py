"""What a study finds, in the form that the terminal, the files and the report all show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from gravdist.arrays import Array

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]
Row = dict[str, Any]
"""Values by column, whose name ends in its unit: "altitude [km]"."""


@dataclass(frozen=True)
class Table:
    name: str  # of its CSV file, and its key in the summary
    caption: str
    rows: Sequence[Row]
    printed: bool = True


@dataclass(frozen=True)
class Plot:
    caption: str
    x_label: str
    y_label: str
    curves: Curves
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Findings:
    title: str
    answer: str
    tables: Sequence[Table]  # the study's own first
    plots: Sequence[Plot]
    tracks: Mapping[str, Array] = field(default_factory=dict)  # ITRS positions of the first day
