"""`gravdist simulate`."""
