"""Places some km east and north of others, with ids that a table can hold them under."""

import re
from dataclasses import replace

import numpy as np

from progwire.domain.places import EARTH_KM, Places, plain_id, wrap_longitude

_SUFFIX = re.compile(r".[+-]\d+(\.\d+)?[EN]$")


def displaced(places: Places, east: float, north: float) -> Places:
    """The places moved along a great circle, at their own elevations. BOI becomes BOI+50E-20N."""
    arc, bearing = np.hypot(east, north) / EARTH_KM, np.arctan2(east, north)
    sine, cosine = np.sin(np.radians(places.lat)), np.cos(np.radians(places.lat))
    new_sine = np.clip(sine * np.cos(arc) + cosine * np.sin(arc) * np.cos(bearing), -1, 1)
    turn = np.arctan2(np.sin(bearing) * np.sin(arc) * cosine, np.cos(arc) - sine * new_sine)
    lat, lon = np.degrees(np.arcsin(new_sine)), wrap_longitude(places.lon + np.degrees(turn))
    if not (named := list(places)):
        return Places.unnamed(lat, lon, places.elevation)
    suffix = "".join(f"{km:+g}{axis}" for km, axis in ((east, "E"), (north, "N")) if km)
    return Places(
        replace(
            place,
            id=plain_id(place.id) + suffix,
            aliases=tuple(plain_id(alias) + suffix for alias in place.aliases),
            lat=y,
            lon=x,
        )
        for place, y, x in zip(named, lat.tolist(), lon.tolist(), strict=True)
    )


def is_displaced(place: str) -> bool:
    return bool(_SUFFIX.search(place))
