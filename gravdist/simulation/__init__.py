"""Simulated missions: true orbits, and what their instruments measure."""
