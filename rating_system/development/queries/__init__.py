"""The book's triangles, valuations and reserves in the database."""
