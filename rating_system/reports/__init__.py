"""The rate review, as HTML and as a workbook, from stored rows alone."""
