"""Tell when there are too few data for the degree, and what would help."""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array
from gravdist.errors import UnderdeterminedError
from gravdist.estimation.prior import LARGEST_POLAR_GAP, error_over_signal, polar_wedge
from gravdist.harmonics import Layout

REVOLUTION = 5600.0  # s, of a low orbit
WILD = 3.0  # formal errors over Kaula's rule, from which on a degree is of no use


@dataclass(frozen=True)
class Coverage:
    layout: Layout
    seconds: float  # of data; groups that overlap count for no more than the period
    polar_gap: float  # rad

    @property
    def supported_degree(self) -> int:
        """The tracks must cross the equator twice for each wave."""
        return int(self.seconds / REVOLUTION / 2)

    def too_little(self, symptom: str, sound_degree: int | None = None) -> UnderdeterminedError:
        degree, supported = self.layout.max_degree, self.supported_degree
        lower = max(2, min(degree - 1, supported, sound_degree or degree))
        remedies = (
            [f"Lower max_degree to {lower} or less"]
            if lower < degree and lower in (supported, sound_degree)
            else []
        )
        if supported < degree:
            remedies.append(f"add data (this degree needs about {2 * degree * REVOLUTION / 86_400:.1f} days)")
        else:
            remedies.append(
                "lower max_degree, add more precise data" if not remedies else "add more precise data"
            )
        if self.polar_gap > LARGEST_POLAR_GAP:
            remedies.append(
                f"add an orbit that goes beyond {90 - np.degrees(self.polar_gap):.0f}° of latitude"
            )
        remedy = f'{", ".join(remedies)}, or set regularisation = "kaula" under [solution].'
        return UnderdeterminedError(
            f"Too little data for degree {degree}: with {self.seconds / 86_400:.2f} days for "
            f"{len(self.layout):,} unknowns, {symptom}.",
            remedy[0].upper() + remedy[1:],
        )

    def judge(self, variances: Array) -> list[str]:
        """Refuse a wild solution; give warnings for a weak one."""
        wedge = polar_wedge(self.layout, self.polar_gap) & (self.layout.degrees * self.polar_gap > 2)
        wedge &= self.polar_gap < LARGEST_POLAR_GAP
        ratios = error_over_signal(self.layout, variances, ~wedge)
        first_weak = int(np.argmax(ratios > 1))
        # Downward continuation amplifies the noise of the highest degrees, and leaves the others valid.
        is_mostly_sound = np.mean(self.layout.degrees < first_weak) > 0.5
        if ratios.max() > WILD and not (is_mostly_sound and self.supported_degree >= self.layout.max_degree):
            symptom = f"the formal errors are up to {ratios.max():.3g} times the Earth's signal"
            raise self.too_little(symptom, first_weak - 1 if first_weak > 2 else None)
        messages = []
        if ratios.max() > 1:
            messages.append(
                f"From degree {first_weak} on, the formal errors exceed the Earth's signal, by up to "
                f'{ratios.max():.2g} times. regularisation = "kaula" would constrain those degrees.'
            )
        if error_over_signal(self.layout, variances, wedge).max() > 1:
            messages.append(
                'The polar gap degrades the low orders. regularisation = "polar-gap" would constrain them.'
            )
        return messages
