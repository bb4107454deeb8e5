"""A year's actual and expected claims, by factor level."""
