"""The book's losses by year, and the stored risk multipliers."""
