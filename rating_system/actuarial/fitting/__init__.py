"""One penalised regression on cells: families, the design, penalties and the Newton fit."""
