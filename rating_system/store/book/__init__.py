"""A portfolio's row-level tables: loading them, restating them and reading them."""
