"""Cut the charts' lettering from Routed Gothic (Debian's fonts-routed-gothic). Needs fonttools.

usage: python scripts/cut_font.py routed-gothic.ttf

Every chart carries the font, so it is kept small. It has no kerning, so that a line is as wide as
its letters, and a name of its own, as the Open Font License asks of a changed copy.
"""

import json
import sys
from pathlib import Path

from fontTools import subset
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont

OUT = Path(__file__).parents[1] / "core/progwire/products/charts/data"
CHARACTERS = [*range(0x20, 0x7F), *range(0xC0, 0xDF), *map(ord, "°±·")]
FAMILY, FULL_NAME, POSTSCRIPT_NAME = 1, 4, 6


def flag_the_one(font):
    """The lettering guide's 1 is a bare stroke, like its I. In KBOI 101200 that will not do."""
    pen = TTGlyphPen(None)
    flag = [(48, 500), (48, 612), (212, 736), (304, 736), (304, 0), (208, 0), (208, 612)]
    pen.moveTo(flag[0])
    for point in flag[1:]:
        pen.lineTo(point)
    pen.closePath()
    font["glyf"]["one"] = pen.glyph()
    font["hmtx"]["one"] = (432, 48)


def main(source):
    font = TTFont(source, recalcTimestamp=False)
    options = subset.Options(layout_features=[], hinting=False)
    options.drop_tables += ["kern", "GPOS", "GSUB", "GDEF", "FFTM"]
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=CHARACTERS)
    cutter.subset(font)
    flag_the_one(font)
    for record in font["name"].names:
        if record.nameID in (FAMILY, FULL_NAME, POSTSCRIPT_NAME):
            record.string = "Progwire"
    font.save(OUT / "lettering.ttf")
    em = font["head"].unitsPerEm
    widths = {
        chr(code): round(font["hmtx"][glyph][0] / em, 4)
        for code, glyph in sorted(font.getBestCmap().items())
    }
    (OUT / "lettering.json").write_text(json.dumps(widths) + "\n")
    print(f"{len(widths)} characters; capitals are {font['glyf']['H'].yMax / em:.3f} em high")


if __name__ == "__main__":
    main(*sys.argv[1:])
