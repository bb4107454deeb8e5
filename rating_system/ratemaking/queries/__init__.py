"""The book's losses and premium by year, and the stored indications."""
