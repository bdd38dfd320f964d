"""Attitude."""
