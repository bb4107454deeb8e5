"""A tariff as SQL: the one path to scores, quotes and renewals."""
