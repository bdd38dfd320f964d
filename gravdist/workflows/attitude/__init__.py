"""The `gravdist attitude` jobs."""
