"""From a template to an SVG, and from the SVG to fax images."""

import io
from collections.abc import Mapping
from typing import Any

import jinja2

from progwire.products.charts.lettering import FONT
from progwire.products.charts.levels import decimals_for, figure, round_interval
from progwire.products.charts.sheet import WIDTH, Sheet
from progwire.products.charts.view import View
from progwire.vocabulary.arrays import Floats
from progwire.vocabulary.errors import ProgwireError

_PHOTOMETRIC, _ROWS_PER_STRIP = 262, 278  # TIFF tags
_WHITE_IS_ZERO = 0
_DOTS_PER_INCH = 204  # of a fax line; the pixels are square


def draw(
    template: jinja2.Template,
    context: Mapping[str, Any],
    view: View,
    fields: Mapping[int, Mapping[str, Floats]],
) -> str:
    """The chart as SVG. `fields[lead][name]` has the shape of the view's lattice."""
    svg = template.render(
        context,
        view=view,
        fields=fields,
        sheet=Sheet(view),
        decimals_for=decimals_for,
        figure=figure,
        round_interval=round_interval,
    )
    return svg.strip() + "\n"


def rasterise(svg: str) -> dict[str, bytes]:
    """The fax image, 1728 pixels wide and one bit deep, as "png" and as Group 4 "tif"."""
    import resvg_py
    from PIL import Image

    try:
        rendered = resvg_py.svg_to_bytes(
            svg_string=svg,
            width=WIDTH,
            background="white",
            skip_system_fonts=True,
            font_files=[str(FONT)],
            font_family="Progwire",
            serif_family="Progwire",  # what any unknown family falls back on
        )
    except ValueError as error:
        raise ProgwireError(f"the chart's template did not write valid SVG: {error}") from None
    green = Image.open(io.BytesIO(rendered), formats=["PNG"]).getchannel("G")
    image = green.convert("1", dither=Image.Dither.NONE)
    png, tif = io.BytesIO(), io.BytesIO()
    image.save(png, "PNG")
    tags = {_PHOTOMETRIC: _WHITE_IS_ZERO, _ROWS_PER_STRIP: image.height}
    image.save(tif, "TIFF", compression="group4", tiffinfo=tags, dpi=(_DOTS_PER_INCH,) * 2)
    return {"png": png.getvalue(), "tif": tif.getvalue()}
