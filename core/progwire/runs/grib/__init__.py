"""GRIB 1 and 2: indexed from the headers, and decoded by ecCodes when a field is asked for."""

from progwire.runs.grib import index
from progwire.runs.reader import Reader

GRIB = Reader("GRIB", index.recognises, index.read)
