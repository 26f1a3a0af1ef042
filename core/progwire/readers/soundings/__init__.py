"""Soundings, from models and from balloons, as point tables."""

from progwire.readers.reader import Reader
from progwire.readers.soundings import bufkit, iem, igra, spc, wyoming

READERS = [
    Reader("BUFKIT", bufkit.recognises, bufkit.read),
    Reader("IGRA2", igra.recognises, igra.read),
    Reader("IEM soundings JSON", iem.is_json, iem.read_iem_json),
    Reader("IEM soundings CSV", iem.is_csv, iem.read_csv),
    Reader("SPC sounding", spc.recognises, spc.read),
    Reader("Wyoming text", wyoming.is_text, wyoming.read_page),
    Reader("Wyoming CSV", wyoming.is_csv, wyoming.read_csv),
]
