import io
import subprocess

import numpy as np
import pytest
from PIL import Image

from progwire.products.charts.drawing import rasterise
from progwire.runtime.errors import ProgwireError
from support.made_charts import black, chart

# A black square in the top left quarter of a page that is half the width of a fax.
SQUARE = """<svg xmlns="http://www.w3.org/2000/svg" width="864" height="400">
<rect width="200" height="200"/></svg>"""


def sloping(**changes):
    return chart("charts/field.j2", {"z": lambda lat, lon: lat + lon / 3}, **changes)


def test_both_images_are_the_same_one_bit_picture_a_fax_line_wide():
    expected = np.ones((800, 1728), bool)
    expected[:400, :400] = False
    for data in rasterise(SQUARE).values():
        image = Image.open(io.BytesIO(data))
        assert image.mode == "1"
        assert np.array_equal(image, expected)


def test_libtiff_reads_one_strip_of_group_4_with_white_as_white(tmp_path, program):
    tif, raw = tmp_path / "chart.tif", tmp_path / "raw.tif"
    tif.write_bytes(rasterise(SQUARE)["tif"])
    info = subprocess.run(
        [program("tiffinfo"), "-D", tif], capture_output=True, text=True, check=True
    )
    assert not info.stderr
    for fact in ("Image Width: 1728", "CCITT Group 4", "min-is-white", "Rows/Strip: 800"):
        assert fact in info.stdout
    subprocess.run([program("tiffcp"), "-c", "none", tif, raw], check=True)
    assert (b"\xff" * 50 + b"\x00" * 166) * 400 + b"\x00" * 216 * 400 in raw.read_bytes()


def test_the_same_input_gives_the_same_bytes():
    first, second = sloping(), sloping()
    assert first == second
    assert rasterise(first) == rasterise(second)


def test_words_in_a_font_that_we_lack_are_drawn_in_ours():
    def lettered(family):
        text = f'<text x="20" y="300" font-size="50" font-family="{family}">SNOW</text></svg>'
        return black(SQUARE.replace("</svg>", text))[400:]

    assert lettered("Progwire").any()
    for family in ("Helvetica", "monospace", "sans-serif"):
        assert np.array_equal(lettered(family), lettered("Progwire"))


def test_points_and_inches_have_the_size_that_they_have_in_a_browser():
    measured = SQUARE.replace('"864"', '"9in"').replace('"200"', '"150pt"')
    assert np.array_equal(black(measured), black(SQUARE))


def test_broken_svg_is_refused():
    with pytest.raises(ProgwireError, match="valid SVG"):
        rasterise("<svg><g></svg>")


@pytest.mark.slow
def test_a_browser_shows_the_svg_alone_as_the_fax_has_it(tmp_path, program, library):
    svg = sloping(test=True)
    fax = black(svg)
    (tmp_path / "chart.svg").write_text(svg, encoding="utf-8")
    with library("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1728, "height": len(fax)})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "chart.svg").as_uri())
        page.evaluate("document.fonts.ready.then(() => 0)")
        screen = np.array(Image.open(io.BytesIO(page.screenshot())).convert("L")) < 128
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    for part in (np.s_[:], np.s_[-180:-30, 24:800]):  # all of it, and the legend's words
        assert (screen[part] ^ fax[part]).sum() < 0.3 * fax[part].sum()
