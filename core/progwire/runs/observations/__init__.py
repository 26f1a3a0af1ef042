"""Observations."""

from progwire.runs.reader import Reader

READERS: list[Reader] = []
