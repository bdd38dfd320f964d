"""`gravdist orbit fit`."""
