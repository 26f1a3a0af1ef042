"""The world's airports, from the `airportsdata` package."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import airportsdata
import numpy as np

from progwire.domain.places import Place, Places, distance_km
from progwire.runtime.errors import UsageError, brief_list

_METRES_PER_FOOT = 0.3048


class Airport(NamedTuple):
    place: Place
    """Its id is the ICAO's, where it has one."""
    city: str
    country: str
    """ISO 3166, two letters."""
    timezone: str
    iata: str
    faa: str

    def __str__(self) -> str:
        return f"{self.place.id} ({self.place.name}, {self.country})"


@cache
def airports() -> dict[str, Airport]:
    """By ICAO id."""
    found = {}
    for icao, row in airportsdata.load().items():
        metres = round(row["elevation"] * _METRES_PER_FOOT)
        place = Place(icao, row["name"], round(row["lat"], 4), round(row["lon"], 4), metres)
        found[icao] = Airport(
            place, row["city"], row["country"], row["tz"], row["iata"], row["lid"]
        )
    return found


def find_airports(ids: Sequence[str]) -> list[Airport]:
    """Each airport once, by its ICAO id, else by its IATA or FAA id, in any case."""
    known, found, unknown = airports(), dict[str, Airport](), list[str]()
    for given in ids:
        name = given.upper()
        matches = [known[name]] if name in known else []
        matches = matches or [one for one in known.values() if name in (one.iata, one.faa)]
        if len(matches) > 1:
            both = " and ".join(map(str, matches))
            raise UsageError(f"--stations: {given} stands for both {both}; give the four letters")
        found |= {one.place.id: one for one in matches}
        unknown += [] if matches else [given]
    if unknown:
        raise UsageError(
            f"--stations: there is no airport or file {brief_list(unknown)}; give ids such as "
            "KBOI,EGLL, or a file with the columns id,name,lat,lon,elevation"
        )
    return list(found.values())


def nearest_airports(stations: Sequence[Place]) -> list[Airport]:
    known = list(airports().values())
    positions, places = Places(one.place for one in known), Places(stations)
    nearest = []
    # In batches, which bounds the table of distances.
    for batch in np.array_split(np.arange(len(places)), len(places) // 100 + 1):
        km = distance_km(places.lat[batch], places.lon[batch], positions.lat, positions.lon)
        nearest += [known[index] for index in km.argmin(axis=1)]
    return nearest


def reporting_as(station: Place) -> tuple[Airport, float] | None:
    """The airport whose reports bear a station's id, and the km between them."""
    name = station.id.upper()
    if not (airport := airports().get(f"K{name}" if len(name) == 3 else name)):
        return None
    here, there = Places([station]), Places([airport.place])
    return airport, float(distance_km(here.lat, here.lon, there.lat, there.lon)[0, 0])
