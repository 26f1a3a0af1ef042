"""The name of the weather model that made a field."""

from progwire.readers.grib.identity import ECMWF, ERA5_LAND, NCEP, NWS, Identity

_NCEP_MODELS = {
    77: "GFS", 81: "GFS", 82: "GFS", 94: "GFS", 96: "GFS", 80: "GEFS", 107: "GEFS", 83: "HRRR",
    84: "NAM", 104: "NBM", 105: "RAP", 134: "RRFS", 140: "NARR", 180: "NCEP/NCAR reanalysis",
}  # fmt: skip
_CENTRES = {NWS: "NDFD", 34: "JMA", 54: "GEM", 74: "UKMO", 78: "DWD", ECMWF: "ECMWF"}
_MARS_CLASSES = {14: "ERA-Interim", 23: "ERA5", ERA5_LAND: "ERA5-Land"}


def model_name(field: Identity) -> str:
    """The weather model's short name, or "" if we do not know it."""
    if field.centre != NCEP:
        return _MARS_CLASSES.get(field.mars_class) or _CENTRES.get(field.centre, "")
    if field.subcentre == 1:
        return "NCEP/NCAR reanalysis"
    name = _NCEP_MODELS.get(field.generator, "")
    # The Eta kept its number when it was renamed, early in 2005.
    return "Eta" if name == "NAM" and str(field.cycle) < "2005" else name
