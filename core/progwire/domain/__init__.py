"""Places, times, units, grids, fields, predictors and the formulas of air."""
