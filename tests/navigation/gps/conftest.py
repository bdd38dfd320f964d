import numpy as np
import pytest

from gravdist.dynamics import OrbitForceSettings, Spacecraft, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.time import SECOND
from gravdist.navigation.gps.simulation import Receiver, receive_signals


@pytest.fixture(scope="session")
def fly():
    """Gives the trajectory of a satellite with drag, which the filter is not told of, and its epochs."""

    def flight(minutes, start="2019-09-03T05:00", state=((6_778e3, 0, 0), (0, 900, 7_620))):
        tags = np.datetime64(start, "ns") + 10 * SECOND * np.arange(6 * minutes)
        span = tags[0] - SECOND, tags[-1] + SECOND
        motion = build_motion(OrbitForceSettings(), Spacecraft(mass=500, area=1.0), span)
        return propagate(motion, tags[0], *state, list(span)), tags

    return flight


@pytest.fixture(scope="session")
def flight(fly):
    return fly(40)


@pytest.fixture(scope="session")
def recorded(flight):
    trajectory, tags = flight
    return receive_signals(trajectory.states, tags, Receiver())
