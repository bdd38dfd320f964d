"""`gravdist simulate`."""

from gravdist.jobs.simulate.job import Simulation, simulate

__all__ = ["Simulation", "simulate"]
