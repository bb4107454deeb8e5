"""The collective risk model and its risk multiplier (Cho and Cho, 2013)."""
