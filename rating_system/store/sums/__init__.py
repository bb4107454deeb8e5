"""The book added up in SQL, in the shape that each method takes."""
