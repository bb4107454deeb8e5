"""One penalised GLM on cells: families, the design, penalties and the Newton fit."""
