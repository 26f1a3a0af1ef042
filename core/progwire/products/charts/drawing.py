"""From a template to an SVG, and from the SVG to fax images."""

import io
import re
import struct
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import jinja2
import resvg_py
from PIL import Image, ImageChops, PngImagePlugin, TiffImagePlugin

from progwire.products.charts import outlines
from progwire.products.charts.lettering import FONT, font_url
from progwire.products.charts.levels import decimals_for, figure, round_interval
from progwire.products.charts.map import Fields
from progwire.products.charts.sheet import WIDTH, Sheet
from progwire.products.charts.view import View
from progwire.runtime.errors import ProgwireError

# Naming the two plugins here spares Pillow from loading every one that it has.
_PHOTOMETRIC = TiffImagePlugin.PHOTOMETRIC_INTERPRETATION
_ROWS_PER_STRIP = TiffImagePlugin.ROWSPERSTRIP
_SHORT = 3  # the type of a tag
_DOTS_PER_INCH = 204  # of a fax line; the pixels are square
_BANNER = 50  # pixels


class Drawing(NamedTuple):
    svg: str
    is_blank: bool
    """Whether its maps show none of the guidance."""


def preload() -> None:
    """Load what every chart needs, before children are forked to draw them."""
    Image.preinit()
    for kind in outlines.KINDS:
        outlines.outline(kind)


def draw(
    template: jinja2.Template, context: Mapping[str, Any], view: View, fields: Fields
) -> Drawing:
    """The chart as SVG. `fields[lead][name]` has the shape of the view's lattice."""
    sheet = Sheet(view, fields, context["progs"])
    svg = template.render(
        {"all_progs": context["progs"], "relocated": False, **context},
        view=view,
        sheet=sheet,
        decimals_for=decimals_for,
        figure=figure,
        round_interval=round_interval,
    )
    return Drawing(svg.strip() + "\n", sheet.is_blank)


def with_banner(svg: str, words: str) -> str:
    """A finished chart under a black strip that bears `words`, unless it already has that strip."""
    if f">{words}</text>" in svg:
        return svg
    start = svg.index("<svg")
    height = PngImagePlugin.PngImageFile(io.BytesIO(rasterise(svg)["png"])).height
    root = re.sub(r"""\s(width|height|x|y)=(["']).*?\2""", "", svg[start : svg.index(">", start)])
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height + _BANNER}" '
        f'viewBox="0 0 {WIDTH} {height + _BANNER}" role="img" aria-label="{words}">\n'
        f'<rect x="15" width="{WIDTH - 30}" height="{_BANNER}"/>\n'
        f'<text x="{WIDTH // 2}" y="37" font-family="Progwire, sans-serif" font-size="34" '
        f'text-anchor="middle" fill="#fff" stroke="#fff" stroke-width="0.8">{words}</text>\n'
        f'{root} y="{_BANNER}" width="{WIDTH}" height="{height}"{svg[svg.index(">", start) :]}'
        "</svg>\n"
    )


def rasterise(svg: str) -> dict[str, bytes]:
    """The fax image, 1728 pixels wide and one bit deep, as "png" and as Group 4 "tif"."""
    try:
        rendered = resvg_py.svg_to_bytes(
            svg_string=svg.replace(font_url(), ""),  # resvg would only parse it and pass it over.
            width=WIDTH,
            dpi=96,  # as in a browser. Without it, whatever is measured in pt or cm has no size.
            background="white",
            shape_rendering="crisp_edges",  # Greys would only be thrown away.
            text_rendering="optimize_speed",
            skip_system_fonts=True,
            font_files=[str(FONT)],
            font_family="Progwire",
            serif_family="Progwire",  # what any unknown family falls back on
        )
    except ValueError as error:
        raise ProgwireError(f"the chart's template did not write valid SVG: {error}") from None
    green = PngImagePlugin.PngImageFile(io.BytesIO(rendered)).getchannel("G")
    image = green.convert("1", dither=Image.Dither.NONE)
    png = io.BytesIO()
    image.save(png, "PNG", compress_type=zlib.Z_RLE)
    return {"png": png.getvalue(), "tif": _group_4(image)}


def _group_4(image: Image.Image) -> bytes:
    """A TIFF of one strip in which a zero bit is white, as fax software expects.

    Asked for that, Pillow inverts pixel by pixel in Python, which takes longer than drawing the
    chart. So it is given the negative, and the tag that says which bit is white is then changed.
    """
    file = io.BytesIO()
    tags = {_ROWS_PER_STRIP: image.height}
    negative = ImageChops.invert(image)
    negative.save(file, "TIFF", compression="group4", tiffinfo=tags, dpi=(_DOTS_PER_INCH,) * 2)
    tiff = file.getvalue()
    order = "<" if tiff.startswith(b"II") else ">"
    (directory,) = struct.unpack_from(order + "I", tiff, 4)
    black_is_zero, white_is_zero = (
        struct.pack(order + "HHIH", _PHOTOMETRIC, _SHORT, 1, value) for value in (1, 0)
    )
    return tiff[:directory] + tiff[directory:].replace(black_is_zero, white_is_zero, 1)
