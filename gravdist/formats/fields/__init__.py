"""Gravity fields and normal equations."""
