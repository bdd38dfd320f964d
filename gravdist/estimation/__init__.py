"""Least squares for Stokes coefficients, arc by arc. Knows nothing of satellites."""

from gravdist.estimation.arcs import ArcEquations, Channel, Design, Link

__all__ = ["ArcEquations", "Channel", "Design", "Link"]
