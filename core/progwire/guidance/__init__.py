"""The numbers that techniques put out: made, replayed, written and read."""
