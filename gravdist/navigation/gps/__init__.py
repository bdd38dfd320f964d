"""The orbit of a low satellite from its GPS receiver.

observations = Observations.of(dual_frequency(rinex))
orbit = determine_orbit(observations, Constellation(sp3, clocks, antex), motion)
"""

from gravdist.navigation.gps.constellation import Constellation
from gravdist.navigation.gps.determination import GpsArc, determine_orbit
from gravdist.navigation.gps.observations import Observations, dual_frequency

__all__ = ["Constellation", "GpsArc", "Observations", "determine_orbit", "dual_frequency"]
