"""The board in Chromium: served by `serve`, and as files."""

import re
import shutil
from urllib.parse import unquote, urlsplit

import pytest

from progwire.board.static import write_board
from progwire.ledger.database import ledger_file
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.pipeline.learn import learn
from progwire.products.rendered import Rendered
from support.boards import MARKUP, ODD_ID, address
from support.offices import CYCLE, Server
from support.scored import CYCLES, DAY, TIMES, observe

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
PAGES = ["", "cycles", "stations", "stations?q=BOI", "verification", "products/latest/plain-chart"]
WIDE_COPY = "FXUS69 KBOI 151200\n" + ("W" * 69 + "\n") * 90

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def expect(library):
    expect = library("playwright.sync_api").expect
    expect.set_options(timeout=30_000)
    return expect


def hang(home, product, files):
    with LedgerWriter(ledger_file(home)) as ledger:
        parts = [Rendered(product, "FXUS69 KBOI 151200", files)]
        ledger.add_version(parts, ledger.latest_forecasts()[0], CYCLE)


@pytest.fixture(scope="module")
def served(furnished, tmp_path_factory):
    home = shutil.copytree(furnished, tmp_path_factory.mktemp("served"), dirs_exist_ok=True)
    hang(home, "wide", {"txt": WIDE_COPY.encode()})
    with Server(home / "office.toml") as server:
        yield home, address(server)


@pytest.fixture(scope="module")
def browser(program, library):
    path = program("chromium")
    with library("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser, served):
    with browser.new_context(base_url=served[1]) as context:
        page = context.new_page()
        page.complaints, page.asked = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(error))
        page.on("request", lambda request: page.asked.append(request.url))
        yield page


def test_pages_fit_a_phone_load_nothing_from_outside_and_run_no_name(page, served):
    page.set_viewport_size({"width": 375, "height": 700})
    for path in PAGES:
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
        assert page.evaluate("[...document.images].every(image => image.naturalWidth == 1728)")
        assert MARKUP in page.inner_text(".office") and page.evaluate("window.ran") is None
    assert not page.complaints
    assert all(url.startswith((served[1], "data:")) for url in page.asked)
    page.goto("")
    copy = page.locator("#sheet-wide pre")
    assert copy.evaluate("pre => pre.scrollWidth <= pre.clientWidth")
    assert copy.evaluate("pre => parseFloat(getComputedStyle(pre).fontSize)") >= 8.5


def test_bulletins_hang_beside_the_charts_and_print_whole(page, expect):
    page.goto("")
    charts, bulletins = (page.locator(name).bounding_box() for name in ("#charts", "#bulletins"))
    assert charts["y"] == bulletins["y"] and charts["x"] + charts["width"] < bulletins["x"]
    clipped = "pre => pre.scrollHeight > pre.clientHeight"
    assert page.locator("#sheet-wide pre").evaluate(clipped)
    page.emulate_media(media="print")
    assert not page.locator("#sheet-wide pre").evaluate(clipped)
    expect(page.get_by_role("search")).to_be_hidden()
    expect(page.locator("#sheet-wide .flag")).to_have_text("HELD")


def test_the_keyboard_alone_reaches_a_station_and_an_earlier_cycle(page, expect):
    page.goto("")
    for _ in range(7):
        page.keyboard.press("Tab")
    page.keyboard.type("mccall\n")
    expect(page.locator("h1")).to_contain_text("McCall")
    expect(page.locator(".card").first.locator("tbody td")).to_have_text(["10.0", "22.0"])
    page.goto("")
    for key in ("Tab", "Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h1")).to_contain_text("00Z MON 15 JAN 2024")


def test_a_refresh_keeps_the_readers_place_and_says_when_it_fails(page, expect, served):
    page.clock.install()
    page.goto("")
    page.click("#schedule summary")
    page.fill("#find", "boi")
    copy = page.locator("#sheet-wide pre")
    copy.focus()
    copy.evaluate("pre => { pre.scrollIntoView(false); pre.scrollTop = 200 }")
    top = copy.bounding_box()["y"]
    hang(served[0], "a-newcomer", {"txt": WIDE_COPY.encode()})
    hang(served[0], "wide", {"txt": WIDE_COPY.replace("W", "X").encode()})
    page.clock.fast_forward(31_000)
    expect(page.locator("#bulletins article").first).to_have_id("sheet-a-newcomer")
    expect(copy).to_contain_text("XXX")
    expect(copy).to_be_focused()
    assert copy.evaluate("pre => pre.scrollTop") == 200
    assert copy.bounding_box()["y"] == pytest.approx(top, abs=2)
    expect(page.locator("#find")).to_have_value("boi")
    expect(page.locator("#schedule")).to_have_attribute("open", "")

    page.context.set_offline(True)
    page.clock.fast_forward(31_000)
    expect(page.get_by_role("alert")).to_be_visible()
    page.context.set_offline(False)
    page.clock.fast_forward(31_000)
    expect(page.locator("#silent")).to_be_hidden()


def test_no_script_in_a_chart_runs(page, served):
    script = "<script>document.documentElement.id = 'ran'</script>"
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="1728" height="9" id="still">{script}</svg>'
    )
    hang(served[0], "scripted", {"svg": svg.encode()})
    page.goto("products/2024011512/scripted/1.svg")
    assert page.evaluate("document.documentElement.id") == "still"


def test_the_static_board_needs_no_server(page, expect, home):
    folder = home / "board"
    write_board(Office(home / "office.toml"), folder)
    for file in folder.glob("*.html"):
        for link in re.findall(r'(?:href|src|action)="([^"#]+)"', file.read_text()):
            assert link == "data:," or (folder / link).is_file(), (file.name, link)
    page.goto((folder / "index.html").as_uri())
    page.click("#sheet-plain-chart h2 a")
    expect(page.locator("#provenance")).to_contain_text("plain, method")
    assert page.locator("#product img").evaluate("image => image.decode().then(() => true)")
    for words, name in (("mccall", "McCall"), (ODD_ID, MARKUP)):
        page.fill("#find", words)
        page.press("#find", "Enter")
        expect(page.locator("h1:visible")).to_contain_text([name])
        expect(page.locator("h1:visible")).to_have_count(1)
    assert unquote(urlsplit(page.url).fragment) == f"station-{ODD_ID}"
    assert not page.complaints and page.evaluate("window.ran") is None
    assert all(url.startswith((folder.as_uri(), "data:")) for url in page.asked)


def test_on_a_phone_the_notices_fold_into_one_line(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("")
    assert page.locator("#standing").bounding_box()["height"] < 40
    assert "held: " in page.inner_text("#standing") and page.locator("#urgent").is_hidden()
    page.click("#schedule summary")
    summary, urgent = (page.locator(name).bounding_box() for name in ("summary", "#urgent"))
    assert summary["y"] < urgent["y"] and "plain-bulletin" in page.inner_text("#urgent")


@pytest.mark.parametrize("width", [375, 1280])
def test_plots_fill_the_page_and_are_drawn_to_their_scale(page, issued, width):
    observe(issued, "all", TIMES)
    learn(Office(), CYCLES[-1] + DAY)
    write_board(Office(), issued / "board")
    page.set_viewport_size({"width": width, "height": 700})
    page.goto((issued / "board/verification.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.locator("#scores-local-air").get_by_role("link", name="MYL").click()
    plot = page.locator("#station-MYL .plot.tall")
    assert plot.bounding_box()["width"] > 0.7 * width
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    def middle(shape):
        box = shape.bounding_box()
        return box["y"] + box["height"] / 2

    # The forecast runs between 15 and 17 degC, and so about 60.8 degF.
    at_60, at_66 = (
        middle(plot.locator(".levels").get_by_text(text, exact=True)) for text in ("60", "66")
    )
    degrees = 60 + 6 * (middle(plot.locator("path.forecast")) - at_60) / (at_66 - at_60)
    assert degrees == pytest.approx(60.8, abs=0.3) and not page.complaints
