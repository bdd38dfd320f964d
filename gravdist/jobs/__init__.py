"""One module per user job: validated settings in, results out."""
