"""Background models: tides, dealiasing and space weather."""
