"""`gravdist orbit`: orbits from positions, ground tracking and GPS."""
