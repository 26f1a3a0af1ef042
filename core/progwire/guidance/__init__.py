"""The numbers that techniques put out: made, explained, written and read."""
