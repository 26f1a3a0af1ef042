"""Tables: as programs write them, and as people type and save them."""

from progwire.runs.reader import Reader
from progwire.runs.tables import points
from progwire.runs.tables.stations import read_stations
from progwire.runs.tables.table import Table, read_table

__all__ = ["READERS", "Table", "read_stations", "read_table"]

READERS = [Reader("table", points.recognises, points.read)]
