"""Charts of made-up fields, drawn through the real templates, and a reader for their SVG."""

import io
import re
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from progwire.domain.places import Area
from progwire.products.charts.drawing import draw, rasterise
from progwire.products.charts.view import View
from progwire.products.templates import Templates

CYCLE = datetime(2011, 1, 10, 12)
AMERICA = View.of(Area(22, 60, -125, -68))
SVG = "{http://www.w3.org/2000/svg}"


@cache
def templates(office=Path("no-office")):
    return Templates(office)


def chart(template, formulas, view=AMERICA, leads=(24,), places=(), lattice=True, **changes):
    """The SVG of elements given as `{name: formula(lat, lon)}`."""
    units, hours = changes.pop("units", "m"), changes.pop("hours", 0)
    office = changes.pop("folder", Path("no-office"))
    rows = [
        {"id": place.id, "name": place.name, "lat": place.lat, "lon": place.lon}
        | {name: float(formula(place.lat, place.lon)) for name, formula in formulas.items()}
        for place in places
    ]
    progs = []
    for lead in leads:
        valid = CYCLE + timedelta(hours=lead)
        period = {"starts": valid, "ends": valid + timedelta(hours=hours), "hours": hours}
        periods = dict.fromkeys(formulas, period)
        progs.append({"lead": lead, "valid": valid, "periods": periods, "rows": rows})
    context = {
        "office": {"id": "KBOI", "name": "Boise, Idaho"},
        "product": {"name": "made-chart", "heading": "PXUS70", "number": "N41"},
        "technique": {"name": "made", "title": "Made-up fields", "method": "memo"},
        "cycle": CYCLE,
        "source": "GFS",
        "test": False,
        "credits": ["Made up."],
        "elements": {name: {"units": units, "meaning": name, "hours": hours} for name in formulas},
        "facts": {},
        "progs": progs,
    }
    lat, lon = view.lattice()
    values = {name: formula(lat, lon) + 0 * lat for name, formula in formulas.items()}
    fields = dict.fromkeys(leads if lattice else (), values)
    return draw(templates(office).get(template, svg=True), context | changes, view, fields).svg


def groups(svg, style):
    """The elements of a class, in an SVG's text or in one of its elements."""
    root = ElementTree.fromstring(svg) if isinstance(svg, str) else svg
    return [element for element in root.iter() if style in element.get("class", "").split()]


def words(svg):
    root = ElementTree.fromstring(svg) if isinstance(svg, str) else svg
    return [text.text or "" for text in root.iter(f"{SVG}text")]


def pieces(path):
    """The lines of a path element, each an array of (x, y)."""
    return [
        np.array(re.findall(r"-?[\d.]+", piece), float).reshape(-1, 2)
        for piece in path.get("d").split("M")[1:]
    ]


def box(rect):
    return tuple(float(rect.get(key)) for key in ("x", "y", "width", "height"))


def black(svg):
    """The fax image: True where there is ink."""
    return ~np.array(Image.open(io.BytesIO(rasterise(svg)["png"])))
