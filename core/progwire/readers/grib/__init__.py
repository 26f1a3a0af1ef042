"""GRIB 1 and 2: indexed from the headers, and decoded by ecCodes when a field is asked for."""

from progwire.readers.grib import index
from progwire.readers.reader import Reader

GRIB = Reader("GRIB", index.recognises, index.read)
