"""Users' files as typed batches. One reader serves `load`, `quote`, `import` and `init`."""
