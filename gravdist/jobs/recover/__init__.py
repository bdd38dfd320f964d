"""Recover a gravity field: from a config to solution.gfc, run.zarr, a summary and a report."""

from gravdist.jobs.recover.job import Recovery, recover

__all__ = ["Recovery", "recover"]
