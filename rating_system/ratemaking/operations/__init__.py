"""The steps that set a rate level and find an indication."""
