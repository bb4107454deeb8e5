"""A portfolio's exposures and claims in PostgreSQL: loading, correcting and reading them."""
