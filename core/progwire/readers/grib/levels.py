"""GRIB levels in words, as wgrib2 writes them in an index."""

import re

Level = tuple[float, ...]

_SURFACES = {
    1: "surface", 2: "cloud base", 3: "cloud top", 4: "0C isotherm",
    5: "level of adiabatic condensation from sfc", 6: "max wind", 7: "tropopause",
    8: "top of atmosphere", 10: "entire atmosphere", 14: "level of free convection",
    17: "most unstable parcel", 101: "mean sea level",
    200: "entire atmosphere (considered as a single layer)",
    204: "highest tropospheric freezing level", 211: "boundary layer cloud layer",
    212: "low cloud bottom level", 213: "low cloud top level", 214: "low cloud layer",
    215: "cloud ceiling", 220: "planetary boundary layer", 222: "middle cloud bottom level",
    223: "middle cloud top level", 224: "middle cloud layer", 232: "high cloud bottom level",
    233: "high cloud top level", 234: "high cloud layer", 242: "convective cloud bottom level",
    243: "convective cloud top level", 244: "convective cloud layer",
    245: "lowest level of the wet bulb zero", 247: "equilibrium level",
}  # fmt: skip
_SURFACE_OF = {words: kind for kind, words in _SURFACES.items()}
# Surfaces that have a value: the words after it, and GRIB's units in one of theirs.
_VALUED = {
    20: ("K level", 1),
    100: ("mb", 100),
    102: ("m above mean sea level", 1),
    103: ("m above ground", 1),
    104: ("sigma level", 1),
    105: ("hybrid level", 1),
    106: ("m below ground", 1),
    107: ("K isentropic level", 1),
    108: ("mb above ground", 100),
}
_VALUED_OF = {words: (kind, size) for kind, (words, size) in _VALUED.items()}
_VALUED_OF |= {"sigma layer": (104, 1), "m underground": (106, 1)}
_NUMBER = r"(\d+(?:\.\d+)?)"


def describe_level(level: Level) -> str:
    if len(level) == 4:
        return f"{describe_level(level[:2])} to {describe_level(level[2:])}"
    if not level:
        return "an unknown level"
    kind, *values = level
    words, size = _VALUED.get(int(kind), (f"on surface type {kind:g}", 1))
    return _SURFACES.get(int(kind)) or f"{'-'.join(f'{v / size:g}' for v in values)} {words}"


def parse_level(text: str) -> Level:
    """The level of an index line, or () if its words are not known."""
    if text in _SURFACE_OF:
        return _SURFACE_OF[text], 0
    parts = re.fullmatch(rf"{_NUMBER}(?:-{_NUMBER})? (.*)", text)
    if not parts or parts[3] not in _VALUED_OF:
        return ()
    kind, size = _VALUED_OF[parts[3]]
    return kind, *sorted({round(float(value) * size, 6) for value in parts.groups()[:2] if value})
