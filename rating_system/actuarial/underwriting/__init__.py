"""Ranking risk classes, and the rules that decline the worst."""
