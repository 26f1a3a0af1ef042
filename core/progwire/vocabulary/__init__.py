"""The words that every stage shares: places, times, units, fields, predictors."""
