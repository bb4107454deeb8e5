"""The book by risk class and by group, and the stored rankings."""
