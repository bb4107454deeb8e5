"""Loss development: the valuation, the reporting delay, triangles, IBNR and ultimates."""
