"""The Flask application: what is done before and after every route, and when one fails."""

import logging
import re
from contextlib import suppress

from flask import Flask, Response, abort, g, request
from werkzeug.exceptions import HTTPException

from progwire.board.addresses import NotInLedger
from progwire.board.routes import TEXT, pages, routes
from progwire.office.office import Office
from progwire.runtime.errors import ProgwireError, UsageError

log = logging.getLogger("progwire")

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "font-src data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)
_LOOPBACK = re.compile(r"(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?", re.IGNORECASE)


def create_app(office: Office, *, loopback: bool) -> Flask:
    """On `loopback` it answers to no other name, which a foreign page might have pointed at it."""
    app = Flask(__name__, static_folder=None, template_folder=None)
    app.register_blueprint(routes)

    @app.before_request
    def check_host() -> None:
        g.office = office
        if loopback and not _LOOPBACK.fullmatch(request.headers.get("Host", "localhost")):
            abort(Response("ask for the board as localhost or 127.0.0.1\n", 421, mimetype=TEXT))

    app.after_request(_add_headers)
    app.teardown_request(_close_ledger)
    app.register_error_handler(ProgwireError, _error_response)
    app.register_error_handler(HTTPException, _error_response)
    return app


def _add_headers(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _POLICY)
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "no-referrer"
    response.headers["Cache-Control"] = "no-cache"
    if response.status_code == 200:
        response.add_etag()
        response.make_conditional(request)
    return response


def _close_ledger(_: BaseException | None) -> None:
    if "ledger" in g:
        g.pop("ledger").close()


def _error_response(error: ProgwireError | HTTPException) -> Response:
    """One line for a program, and a page for a browser if one can be made."""
    if isinstance(error, HTTPException):
        status, message = error.code or 500, error.description or error.name
    else:
        status = {NotInLedger: 404, UsageError: 400}.get(type(error), 500)
        message = str(error)
        if status == 500:
            log.error("board: %s", error)
    response = Response(message + "\n", status, mimetype=TEXT)
    if "text/html" in request.headers.get("Accept", ""):
        with suppress(ProgwireError):
            response = Response(pages().fault(message), status)
    if status == 405:
        response.headers["Allow"] = "GET, HEAD, OPTIONS"
    return response
