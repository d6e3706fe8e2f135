"""Running a pipeline: now or lazily, on threads, with errors for empty results."""
