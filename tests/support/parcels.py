"""Made-up products, packed and sent as the outbox does it."""

from datetime import datetime
from pathlib import Path

from progwire.outlets import OUTLETS, delivery
from progwire.outlets.settings import OutletSettings
from progwire.runtime.settings import validate

BULLETIN = b"FOUS12 KBOI 081200\nPOFBOI\n\nBOI 12 34=\n"
IMAGE = bytes(range(256)) * 1000
PRODUCT = {
    "product": "pofp-bulletin",
    "cycle": datetime(2004, 12, 8, 12),
    "heading": "FOUS12 KBOI 081200",
    "format": "txt",
    "data": BULLETIN,
    "test": False,
    "sequence": 7,
    "id": "parcel-7",
}
CHART = {"product": "pofp-chart", "heading": "PXUS70 KBOI 081200", "format": "png", "data": IMAGE}
BULLETIN_NAME = "pofp-bulletin_2004120812_000007.txt"
CHART_NAME = "pofp-chart_2004120812_000007.png"


def outlet(table, home=Path("/office")):
    return validate(OutletSettings, table, "[outlets.wall]", home)


def pack(settings, **changes):
    return delivery.pack(settings, **PRODUCT | changes)


def deliver(table, **changes):
    settings = outlet(table)
    delivery.send(settings, pack(settings, **changes), OUTLETS)


def probe(table):
    return delivery.probe(outlet(table), OUTLETS)
