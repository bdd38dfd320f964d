"""From monthly fields to mass change: the job, and its steps as functions that take files too."""
