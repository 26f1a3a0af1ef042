"""Tables: as programs write them, and as people type and save them."""

from progwire.runs.reader import Reader
from progwire.runs.tables import points

READERS = [Reader("table", points.recognises, points.read)]
