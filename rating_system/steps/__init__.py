"""Steps that jobs share. Each fetches from the store, and has the mathematics decide."""
