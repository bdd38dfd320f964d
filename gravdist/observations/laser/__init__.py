"""Satellite laser ranging: dynamic arcs of some days through the normal points of one satellite."""

from gravdist.observations.laser.observable import Laser

__all__ = ["Laser"]
