"""A module for each study, whose `study` turns its settings into `Findings`."""
