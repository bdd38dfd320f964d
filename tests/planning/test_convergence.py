import numpy as np
import pytest

from gravdist.dynamics import IntegratorSettings, block, propagation
from gravdist.planning.settings import TriangleStudy
from gravdist.planning.studies.triangle import ALL, figures, flight


@pytest.mark.parametrize("days", [10, pytest.param(1826, marks=pytest.mark.validation)])
def test_triangle_stands_when_the_integration_is_tightened_tenfold(days, monkeypatch):
    def reported(**changes):
        row = figures(ALL, flight(ALL, TriangleStudy(days=days, **changes)), 1e8)
        return np.array(list(row.values())[2:])

    usual = reported()
    monkeypatch.setattr(propagation, "_TOLERANCE", propagation._TOLERANCE / 10)
    monkeypatch.setattr(block, "_STALE", block._STALE / 10)
    tight = reported(integrator=IntegratorSettings(step=4 * 3600))
    change = np.abs(tight / usual - 1).max()
    print(f"\n{days} days: {usual}, changed by {change:.1e}")
    assert 0 < change < 2e-5
