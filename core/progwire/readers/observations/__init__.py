"""Surface observations, in the forms that their archives serve."""

from progwire.readers.observations import acis, asos, ghcn, metar
from progwire.readers.reader import Reader

READERS = [
    Reader("GHCN-Daily", ghcn.is_dly, ghcn.read_dly),
    Reader("GHCN-Daily by station", ghcn.is_by_station, ghcn.read_by_station),
    Reader("GHCN-Daily or CDO CSV", ghcn.is_by_day, ghcn.read_by_day),
    Reader("IEM ASOS", asos.recognises, asos.read),
    Reader("METAR", metar.recognises, metar.read),
    Reader("ACIS CSV", acis.is_csv, acis.read_csv),
    Reader("ACIS JSON", acis.is_json, acis.read_acis_json),
]
