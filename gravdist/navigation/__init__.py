"""Orbit determination from positions, ground tracking and GPS."""
