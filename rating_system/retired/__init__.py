"""Functions of the first release that the product no longer uses, kept for programs that do."""
