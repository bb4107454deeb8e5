"""From a recipe to a finished model: its terms, shrinkage, selections and validation."""
