"""Quoting, explaining a price, and exporting or importing rates."""
