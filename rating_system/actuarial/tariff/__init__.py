"""What prices a risk: terms, levels, rate tables and the scorecard."""
