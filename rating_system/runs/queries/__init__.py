"""Run history, the queue and the schedules in the database."""
