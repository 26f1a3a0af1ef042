"""Guidance paired with observations, scored, compared and reported."""
