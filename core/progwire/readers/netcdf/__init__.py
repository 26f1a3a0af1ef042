"""CF NetCDF: indexed from the coordinates, and read when a field is asked for."""

from progwire.readers.netcdf import index
from progwire.readers.reader import Reader

NETCDF = Reader("NetCDF", index.recognises, index.read)
