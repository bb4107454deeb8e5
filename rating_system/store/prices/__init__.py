"""A tariff as SQL: the one path to scores and quotes."""
