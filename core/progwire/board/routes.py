"""The board's routes. No address names a file on disk."""

from collections.abc import Sequence

from flask import Blueprint, Response, abort, g, request

from progwire.board import feeds
from progwire.board.addresses import LATEST, NotInLedger, address_of, cycle_name, parse_cycle
from progwire.board.pages import ASSETS, Pages, asset, scheduler_alive
from progwire.board.versions import find_version, version_content
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.outlets.contract import MEDIA_TYPES
from progwire.runtime.errors import ProgwireError, UsageError, suggest

routes = Blueprint("board", __name__)

TEXT = "text/plain"
# A chart keeps its own styles and font, but no script in it can run, even opened by itself.
_PRODUCT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; font-src data:"


def ledger() -> Ledger:
    """This request's own connection."""
    if "ledger" not in g:
        g.ledger = Ledger(ledger_file(g.office.home))
    opened: Ledger = g.ledger
    return opened


def pages() -> Pages:
    """Their links are relative, so that a proxy may put the board under any path."""
    root = "../" * (request.path.count("/") - 1) or "./"
    return Pages(g.office, ledger(), lambda *target: root + address_of(*target), live=True)


@routes.get("/")
@routes.get("/cycles/<cycle>")
def wall(cycle: str = LATEST) -> str:
    return pages().wall(parse_cycle(cycle))


@routes.get("/cycles")
def cycles() -> str:
    return pages().cycles(parse_cycle(request.args.get("before", LATEST)))


@routes.get("/stations")
def stations() -> str:
    return pages().stations(request.args.get("q", "").strip())


@routes.get("/verification")
def verification() -> str:
    return pages().verification()


@routes.get("/<any('board.css', 'board.js'):name>")
def style_or_script(name: str) -> Response:
    return Response(asset(g.office, name), mimetype=ASSETS[name])


@routes.get("/products/<cycle>/<product>")
@routes.get("/products/<cycle>/<product>/<int:number>")
def product_page(cycle: str, product: str, number: int | None = None) -> str:
    return pages().product(find_version(ledger(), parse_cycle(cycle), product, number, held=True))


@routes.get("/products/<cycle>/<product>.<format>")
@routes.get("/products/<cycle>/<product>/<int:number>.<format>")
def product_file(cycle: str, product: str, format: str, number: int | None = None) -> Response:
    parts = find_version(ledger(), parse_cycle(cycle), product, number, held=False)
    first = parts[0]
    response = Response(version_content(ledger(), parts, format), mimetype=MEDIA_TYPES[format])
    marks = ["TEST"] if first.test else []
    if first.state != "out":
        marks.append(first.state.upper())
    _set_filename(response, [*marks, product, cycle_name(first.cycle), f"{first.number}.{format}"])
    response.headers["Content-Security-Policy"] = _PRODUCT_POLICY
    return response


@routes.get("/guidance.json")
def guidance_json() -> Response:
    guidance = feeds.select_guidance(ledger(), _filters(feeds.FILTERS))
    return Response(guidance.as_json(), mimetype="application/json")


@routes.get("/guidance.csv")
def guidance_csv() -> Response:
    guidance = feeds.select_guidance(ledger(), _filters(feeds.FILTERS))
    response = Response(guidance.as_csv(), mimetype="text/csv")
    _set_filename(response, [*guidance.marks, "guidance.csv"])
    return response


@routes.get("/request")
def request_reply() -> Response:
    from progwire.service.desk.request_reply import reply

    filters = _filters(("place", "cycle", "technique"))
    cycle, place = feeds.one_cycle(filters), request.args.getlist("place")
    if len(place) != 1 or not place[0].strip():
        raise UsageError("name one station, as in /request?place=BOI")
    try:
        text = reply(g.office, ledger(), place[0], cycle, filters.get("technique", ()))
    except ProgwireError as error:
        raise NotInLedger(str(error)) from error
    return Response(text, mimetype=TEXT)


@routes.get("/healthz")
def healthz() -> Response:
    ledger().cycles(1)
    if not scheduler_alive(g.office):
        abort(503, "the scheduler is stuck or not running")
    return Response("ok\n", mimetype=TEXT)


@routes.get("/metrics")
def metrics() -> Response:
    text = feeds.metrics(g.office, ledger())
    return Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")


def _filters(known: Sequence[str]) -> dict[str, list[str]]:
    """A misspelt filter is refused, since to ignore it would give more than was asked for."""
    filters = {}
    for name, values in request.args.lists():
        if name not in known:
            raise UsageError(f"there is no filter {name[:40]!r}; {suggest(name[:40], known)}")
        words = [word.strip() for value in values for word in value.split(",")]
        # A place's id may itself hold a comma.
        filters[name] = list(filter(None, words + values if name == "place" else words))
    return filters


def _set_filename(response: Response, words: Sequence[str]) -> None:
    response.headers.set("Content-Disposition", "inline", filename="-".join(words))
