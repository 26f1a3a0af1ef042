"""Named quantities at places and leads: read from the runs, or derived by a recipe."""
