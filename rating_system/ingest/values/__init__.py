"""Raw cells as ids, levels, numbers and dates."""
