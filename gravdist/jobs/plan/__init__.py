"""The planning studies. Each module has a `study`, which `job.plan` runs and writes up."""
