"""The `gravdist goce` commands."""
