"""Rate versions: their tariffs as rows, and their approval."""
