"""A report's totals, subtotals and margins, which are not rows of the book."""
