"""What only `progwire serve` has: a schedule, reloading, and answers to other commands."""
