"""A chart after the forecaster has amended its values."""

import io
import json
from datetime import datetime

import numpy as np
from PIL import Image

from progwire import Chart
from progwire.products.charting import UNAMENDED, redraw_chart
from support.made_charts import black, chart, templates, words

VALID = datetime(2024, 1, 16, 12)


def context(value, **more):
    rows = [{"id": "BOI", "name": "", "lat": 43.6, "lon": -116.2, "low": value}]
    period = {"starts": VALID, "ends": VALID, "hours": 0}
    progs = [{"lead": n, "valid": VALID, "periods": {"low": period}, "rows": rows} for n in (1, 2)]
    return {
        "office": {"id": "KBOI", "name": "Boise"},
        "technique": {"name": "low", "title": "Lows", "method": "local"},
        "elements": {"low": {"units": "degC", "meaning": "", "hours": 0}},
        **{"cycle": VALID, "source": "", "test": False, "credits": [], "facts": {}, "progs": progs},
        **more,
    }


def test_plotted_values_follow_the_context_in_the_layout_that_was_stored():
    layout = {"view": [1, -105, -2000, -4000, 2000, 1500], "relocated": False, "panels": [1]}
    amended = context(-17, layouts=json.loads(json.dumps({"low-chart": layout})))
    shown = words(redraw_chart(Chart("low"), amended, b"", templates()).files["svg"].decode())
    assert {"-17", "2 H"} <= set(shown) and "1 H" not in shown


def test_a_context_of_release_1_has_no_layout_and_is_drawn_all_the_same():
    redrawn = redraw_chart(Chart("low"), context(-17), b"", templates())
    assert words(redrawn.files["svg"].decode()).count("-17") == 2
    assert redrawn.heading == "PXUS70 KBOI 161200"


def test_contours_stay_as_they_were_under_one_banner():
    issued = chart("charts/field.j2", {"low": lambda lat, lon: lat})
    lattice = Chart("low", lattice=True)
    files = redraw_chart(lattice, context(3), issued.encode(), templates()).files
    assert words(files["svg"].decode()).count(UNAMENDED) == 1
    assert redraw_chart(lattice, context(4), files["svg"], templates()).files == files
    before, after = black(issued), ~np.array(Image.open(io.BytesIO(files["png"])))
    banner = len(after) - len(before)
    assert (after[banner:] != before).mean() < 1e-4
    assert 0.7 < after[:banner].mean() < 0.95
