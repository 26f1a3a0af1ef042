"""CF NetCDF: indexed from the coordinates, and read when a field is asked for."""

from progwire.runs.netcdf import index
from progwire.runs.reader import Reader

NETCDF = Reader("NetCDF", index.recognises, index.read)
