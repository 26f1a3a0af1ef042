"""The board as files, which open with no server."""

from datetime import datetime
from itertools import groupby
from pathlib import Path

from progwire.board.addresses import address_of
from progwire.board.pages import ASSETS, CYCLES_PER_PAGE, Pages, asset
from progwire.board.versions import version_content
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Version
from progwire.office.office import Office
from progwire.runtime.files import write_atomically


def write_board(office: Office, folder: Path) -> None:
    """Write index.html and all that it leads to, for the latest page of cycles."""

    def write(target: Version | datetime | str, text: str) -> None:
        write_atomically(folder / _file_name(target), text.encode())

    with Ledger(ledger_file(office.home)) as ledger:
        pages = Pages(office, ledger, _file_name, live=False)
        for name in ASSETS:
            write(name, asset(office, name))
        write("", pages.wall())
        write("cycles", pages.cycles())
        write("stations", pages.stations())
        write("verification", pages.verification())
        for cycle in ledger.cycles(CYCLES_PER_PAGE):
            write(cycle, pages.wall(cycle))
            for _, group in groupby(ledger.versions(cycle), lambda one: (one.product, one.number)):
                parts = list(group)
                write(parts[0], pages.product(parts))
                for format in parts[0].formats:
                    file = folder / _file_name(parts[0], format)
                    write_atomically(file, version_content(ledger, parts, format))


def _file_name(target: Version | datetime | str, format: str = "") -> str:
    """All lie in one folder, so that a link is the same from every page."""
    name = address_of(target, format).replace("/", "_").replace(":", "") or "index"
    return name if format or name in ASSETS else f"{name}.html"
