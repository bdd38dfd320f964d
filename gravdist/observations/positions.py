"""The dynamic method on one orbit: its positions, against the equations of motion."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from gravdist.estimation import ArcEquations
from gravdist.observations.base import Background
from gravdist.observations.formation import Formation
from gravdist.observations.linking import Terms
from gravdist.observations.orbiter import OneOrbit
from gravdist.observations.series import Series, Span
from gravdist.observations.short_arc import FEWEST_POSITIONS, POSITION_CHANNELS


class Positions(OneOrbit):
    """The positions of one satellite, best kinematic ones. `sigma` is in m, for each axis."""

    kind: Literal["positions"]
    empirical_terms: int = Field(1, ge=0, le=10)
    """Without an accelerometer, accelerations per axis and arc: 1 is a constant, 2 adds a drift."""

    PROCESS_TERMS: ClassVar[Terms] = (("", (8, 8, 8)),)

    @property
    def empirical(self) -> int:
        return self.empirical_terms

    def units(self, channel: str) -> str:
        return "m"

    def stated_sigmas(self) -> dict[str, float]:
        return dict.fromkeys(POSITION_CHANNELS, self.sigma) if self.sigma else {}

    def equations(
        self, data: Mapping[str, Series], span: Span, background: Background
    ) -> ArcEquations | None:
        if len(data["orbit"].within(span)) < FEWEST_POSITIONS + self.empirical_terms:
            return None
        return Formation(self, data, span, background).equations()
