"""A chart that belongs to no cycle, for a plugin's own command."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from progwire.domain.places import standard_stations
from progwire.office.office import Office
from progwire.products.charts.drawing import draw, rasterise
from progwire.products.charts.view import View
from progwire.products.context import Context, one_line
from progwire.runtime.files import write_atomically


def write_figure(
    template: str, facts: Mapping[str, Any], stem: Path, *, office: Path | None = None
) -> list[Path]:
    """Draw a chart template with these `facts`; write and return `stem`.svg, .png and .tif.

    The office (by default ./office.toml, if any) signs it, and its templates override ours.
    """
    owner = Office(office)
    context: Context = {
        "office": {key: one_line(value) for key, value in owner.identity.items()},
        "technique": {"name": "", "title": "", "method": ""},
        "product": {"name": stem.name, "heading": "", "number": ""},
        "elements": {},
        "cycle": None,
        "source": "",
        "test": False,
        "credits": [],
        "facts": facts,
        "progs": [],
    }
    chart = owner.templates.get(template, svg=True)
    with owner.templates.plugin_errors(template):
        svg = draw(chart, context, View.around(standard_stations()), {}).svg
        formats = {"svg": svg.encode(), **rasterise(svg)}
    files = {stem.with_name(f"{stem.name}.{suffix}"): data for suffix, data in formats.items()}
    for path, data in files.items():
        write_atomically(path, data)
    return list(files)
