"""The Celery worker: one task that advances jobs by a slice, and the reaper."""
