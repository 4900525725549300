"""Running a home's steps on Celery workers. Only imported for a home with `[cluster]`."""
