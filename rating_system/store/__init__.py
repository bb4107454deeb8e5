"""Reading and writing the product's tables. Nothing here decides anything."""
