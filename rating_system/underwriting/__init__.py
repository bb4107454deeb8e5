"""Ranking risk classes, and the rules that refer or decline the worst."""
