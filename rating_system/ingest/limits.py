"""Limits on input. Each is far above real use, and exists to refuse a wrong file quickly."""

MOST_LINE_BYTES = 1_000_000
MOST_COLUMNS = 2_000
MOST_TITLE_ROWS = 50
MOST_TEXT_CHARACTERS = 200
MOST_LEVELS = 100_000
MOST_UNPACKED_BYTES = 200_000_000_000
# A workbook is read whole, so it has a limit of its own.
MOST_WORKBOOK_BYTES = 2_000_000_000
# Real tables pack about tenfold. The ratio counts only once the content is large.
MOST_PACKING_RATIO = 200
PACKING_RATIO_FROM_BYTES = 100_000_000
MOST_SKIPPED_ROWS = 1_000_000
LARGEST_NUMBER = 1e18
MOST_FILES = 10_000
MOST_LOOKUP_ROWS = 2_000_000
