"""What WR-96 fixes for the Western Region: its grid and its key dates."""

import math

from progwire import Place

_MESH_KM = 381.0
_EQUATOR_KM = 6371.2 * (1 + math.sin(math.radians(60)))

KEY_DATES = {
    "winter": {
        1: "1964-12-25T12", 2: "1963-02-13T12", 3: "1963-02-05T00", 4: "1963-12-15T12",
        5: "1968-02-13T00", 6: "1968-01-23T00", 7: "1968-01-28T12", 8: "1967-12-15T12",
        9: "1966-01-16T00", 10: "1968-02-14T12",
    },
    "spring": {
        1: "1963-03-14T12", 2: "1962-04-14T12", 3: "1965-03-20T00", 5: "1965-05-07T00",
        6: "1964-05-28T12", 7: "1965-04-12T12", 9: "1965-03-07T00", 10: "1962-03-06T00",
    },
    "summer": {
        1: "1963-07-19T00", 2: "1963-06-22T00", 3: "1964-06-03T12", 4: "1968-08-26T00",
        5: "1963-06-08T12", 6: "1966-08-09T12", 7: "1968-06-10T12", 8: "1967-06-23T00",
        9: "1967-06-02T00", 10: "1964-07-12T12",
    },
    "fall": {
        1: "1966-11-12T00", 3: "1964-10-20T12", 4: "1964-11-14T12", 5: "1964-10-12T12",
        6: "1967-11-21T12", 7: "1966-09-20T12", 8: "1966-09-12T12",
    },
}  # fmt: skip
"""Appendices B to E, in UTC. Those of spring 4, spring 8 and fall 2 cannot be read."""


def point(lat: float, lon: float) -> Place:
    return Place(f"{lat},{lon}", lat=lat, lon=lon)


def western_grid() -> list[Place]:
    """14 by 13 points, 381 km apart at 60N, polar stereographic on 105W, centred on Utah.

    The mesh and the count are the memo's. The position is ours, for want of its Figure 1.
    """
    points = []
    for down in range(9, 22):
        for across in range(-8, 6):
            from_pole = _MESH_KM * math.hypot(across, down)
            lat = 90 - 2 * math.degrees(math.atan(from_pole / _EQUATOR_KM))
            lon = math.degrees(math.atan2(across, down)) - 105
            points.append(point(round(lat, 3), round(lon, 3)))
    return points
