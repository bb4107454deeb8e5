"""A model's cells from the book, and its results in the database."""
