"""Ground tracking and stations."""
