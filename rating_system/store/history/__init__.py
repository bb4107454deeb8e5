"""Runs, their queue and their schedules."""
