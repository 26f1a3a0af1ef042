"""Sample, run, replay, train and verify: what Python callers, commands and the service share."""
