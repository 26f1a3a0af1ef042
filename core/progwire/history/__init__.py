"""What an office keeps to learn from: past predictors, observations and adopted models."""
