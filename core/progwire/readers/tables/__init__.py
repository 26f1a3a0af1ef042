"""Tables: as programs write them, and as people type and save them."""

from progwire.readers.reader import Reader
from progwire.readers.tables import points

READERS = [Reader("table", points.recognises, points.read)]
