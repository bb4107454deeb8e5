"""One job a file: read from the store, call the mathematics, write back."""
