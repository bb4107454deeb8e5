"""Whether a year is turning out as the live rates expect."""
