"""Teletype bulletins. The template writes the body; heading, checks and splitting are here."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from progwire.products.context import Context
from progwire.products.contract import Bulletin
from progwire.products.rendered import Rendered, heading_line
from progwire.products.teleprinter_characters import for_teleprinter, replaced_characters
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    from progwire.products.templates import Templates

COLUMNS = 69
MAX_OCTETS = 15000
TEST_OPENING = "TEST...THIS MESSAGE IS FOR TEST PURPOSES ONLY. THE DATA ARE MADE UP."
TEST_CLOSING = "THIS IS A TEST MESSAGE."
_MAX_PARTS = 100
# What the envelope, the heading, the AWIPS id and the line that numbers a part may take.
_HEADER_OCTETS = 120


def render_bulletin(
    bulletin: Bulletin, context: Context, templates: Templates
) -> tuple[list[Rendered], list[str]]:
    """The bulletin's parts, and warnings of what had to be changed to fit the wire."""
    product = {"name": bulletin.name, "heading": bulletin.heading}
    rows = zip(*(prog["rows"] for prog in context["progs"]), strict=True)
    places = [{**by_prog[0], "rows": by_prog} for by_prog in rows]
    with templates.plugin_errors(bulletin.template):
        template = templates.get(bulletin.template, svg=False)
        text = template.render(context, product=product, places=places)
    body, warnings = for_teleprinter(text), []
    if (widest := max(map(len, body.split("\n")))) > COLUMNS:
        warnings.append(
            f"{bulletin.template} wrote {widest} columns, which were folded to {COLUMNS}"
        )
    # The `fit` filter has already replaced the characters of the names that it was given.
    names = [place[key] for place in places for key in ("id", "name")]
    odd = [name for name in names if not (name.isascii() and name.replace(" ", "").isalnum())]
    shown = [name for name in odd if for_teleprinter(name)[:4] in body]
    if replaced := replaced_characters("\n".join([text, *shown])):
        warnings.append(f"{bulletin.name}: {replaced}; reword the names or text that have them")
    return compose(bulletin, context, body), warnings


def compose(bulletin: Bulletin, context: Context, body: str) -> list[Rendered]:
    """Add the heading and credits to a body, and split it into parts that fit the wire."""
    office, test = context["office"]["id"], context["test"]
    awips = bulletin.awips + office[1:] if len(bulletin.awips) == 3 else bulletin.awips
    credits = textwrap.wrap(
        for_teleprinter(" ".join(context["credits"])), COLUMNS, break_on_hyphens=False
    )
    opening = [TEST_OPENING] if test else []
    closing = ["", *credits, TEST_CLOSING] if test else ["", *credits]
    room = MAX_OCTETS - _HEADER_OCTETS - _octets(opening + closing)
    parts = list(_split(fold(for_teleprinter(body) or "NIL"), room))
    if len(parts) > _MAX_PARTS:
        cause = f"{bulletin.name} would take {len(parts)} parts, and the limit is {_MAX_PARTS}"
        raise ProgwireError(f"{cause}; use fewer stations or leads")
    rendered = []
    for number, lines in enumerate(parts, 1):
        heading = heading_line(bulletin.heading, office, context["cycle"], number)
        numbered = [f"PART {number} OF {len(parts)}"] if len(parts) > 1 else []
        text = "\n".join([heading, awips, "", *opening, *numbered, *lines, *closing]) + "\n"
        rendered.append(Rendered(bulletin.name, heading, {"txt": text.encode("ascii")}, number))
    return rendered


def fold(text: str) -> list[str]:
    """The lines of a text, none wider than the teleprinter."""
    return [
        piece
        for line in text.split("\n")
        for piece in (textwrap.wrap(line, COLUMNS) if len(line) > COLUMNS else [line])
    ]


def _octets(lines: list[str]) -> int:
    """The size of lines on the wire, where each ends in CR CR LF."""
    return sum(len(line) + 3 for line in lines)


def _split(lines: list[str], room: int) -> Iterator[list[str]]:
    """Parts of at most `room` octets, broken at a blank line where there is one late enough."""
    start = used = blank = 0
    for index, line in enumerate(lines):
        used += _octets([line])
        if not line:
            blank = index
        if used > room:
            end = blank if blank > (start + index) / 2 else index
            yield lines[start:end]
            start = end + (not lines[end])
            used = _octets(lines[start : index + 1])
    if lines[start:]:
        yield lines[start:]
