"""Model runs in memory: fields and point tables, looked up by predictor, time and place."""
