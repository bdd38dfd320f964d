"""Measurements of one satellite's orbit, their models, and the batch fit that adjusts an orbit to them."""
