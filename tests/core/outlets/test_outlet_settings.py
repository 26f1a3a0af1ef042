import subprocess
import sys
import traceback
from datetime import datetime
from pathlib import Path

import pytest

from progwire.outlets import OUTLETS, delivery
from progwire.outlets.contract import Outlet
from progwire.runtime.errors import ProgwireError, UsageError
from support.parcels import outlet, pack

MAIL = {"url": "smtp://mail.invalid", "from": "a@b.invalid", "to": "c@d.invalid"}


@pytest.mark.parametrize(
    ("url", "folder"),
    [
        ("outbox", "/office/outbox"),
        ("../wall #1?", "/wall #1?"),
        ("/srv/out", "/srv/out"),
        ("file:///srv/my%20out", "/srv/my out"),
    ],
)
def test_a_directory_starts_at_the_office(url, folder):
    assert outlet({"url": url}).folder == Path(folder)


@pytest.mark.parametrize(
    ("table", "formats"),
    [
        ({"url": "out"}, "txt svg png tif"),
        ({"url": "out", "envelope": "ita2"}, "txt"),
        ({"url": "out", "formats": "tif"}, "tif"),
        ({"url": "wmo://host.invalid:1"}, "txt"),
        ({"url": "HTTPS://host.invalid:8443/a@b"}, "txt"),
        (MAIL, "txt png"),
    ],
)
def test_formats_taken(table, formats):
    wanted = [one for one in ("txt", "svg", "png", "tif") if outlet(table).wants("a", one, False)]
    assert wanted == formats.split()


def test_products_are_chosen_by_glob():
    settings = outlet({"url": "out", "products": ["pofp-*"]})
    assert settings.wants("pofp-chart", "png", False)
    assert not settings.wants("afwf-chart", "png", False)


def test_test_products_go_only_where_they_are_asked_for():
    assert not outlet({"url": "out"}).wants("a", "txt", True)
    assert outlet({"url": "out", "test": True}).wants("a", "txt", True)
    assert outlet({"url": "out", "test": True}).wants("a", "txt", False)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"url": "ftp:/host"}, "neither a directory nor a URL"),
        ({"url": "ftp:///in"}, "no host"),
        ({"url": "ftp://host:port/"}, "faulty host or port"),
        ({"url": "ftp://host/a\r\nb"}, "control character"),
        ({"url": "ftp://host", "password_env": "P"}, "needs a user"),
        ({"url": "https://me@host"}, "needs password_env"),
        ({"url": "https://host/{token}"}, "token_env"),
        ({"url": "wmo://host"}, "no port"),
        ({"url": "wmo://host:1", "envelope": "ita2"}, 'only be "wmo"'),
        ({"url": "s3://bucket"}, "lacks the setting 'access_key_env'"),
        ({"url": "smtp://host", "to": "a@b"}, "lacks the setting 'from'"),
        (MAIL | {"to": []}, "lacks the setting 'to'"),
        (MAIL | {"to": ["a@b\nBcc: c@d"]}, "no mail address"),
        (MAIL | {"from": "a@b\n"}, "no mail address"),
        ({"url": "out", "starttls": True}, "starttls means nothing"),
        ({"url": "out", "product": "a"}, "did you mean 'products'"),
        ({"url": "out", "timeout": 0}, "timeout"),
        ({"url": "out", "envelope": "ita2", "formats": ["png"]}, "carries no charts"),
        ({"url": "out", "filename": "../{product}"}, "no plain file name"),
        ({"url": "out", "filename": "{cycle:%D}"}, "no plain file name"),
        ({"url": "out", "filename": "{bbb}"}, "no plain file name"),
        ({"url": "out", "filename": "{cycle}"}, "how to write the cycle"),
        ({"url": "out", "filename": "{prodcut}"}, "did you mean 'product'"),
        ({"url": "out", "filename": "{cycle.year}"}, "no field"),
        ({"url": "out", "filename": "{product:{x}}"}, "inside another"),
        ({"url": "out", "filename": "{product"}, "filename"),
    ],
)
def test_a_wrong_table_is_refused(table, words):
    with pytest.raises(UsageError, match=words):
        outlet(table)


@pytest.mark.parametrize(
    "table",
    [
        {"url": "ftp://me:hunter2@host/in"},
        {"url": "ftp://me:hunter2/#?@host/in"},
        {"url": "ftp://me@work:hunter2@host/in"},
        {"url": "ftp://me@host", "password_env": "hunter2"},
        {"url": "ftp://me@host", "password": "hunter2"},
    ],
)
def test_a_password_in_the_file_is_refused_and_not_repeated(table):
    with pytest.raises(UsageError, match="password_env") as caught:
        outlet(table)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_default_names_differ_by_cycle_part_and_version():
    changes = [
        {},
        {"cycle": datetime(2005, 1, 8, 12)},
        {"sequence": 8},
        {"sequence": 1007},
        {"heading": "FOUS12 KBOI 081200 CCA"},
    ]
    assert len({pack(outlet({"url": "out"}), **change).filename for change in changes}) == 5


def test_the_wmo_general_file_name():
    template = "A_{ttaaii}{cccc}{yygggg}{bbb}_C_{cccc}_{cycle:%Y%m%d%H%M%S}.{format}"
    parcel = pack(outlet({"url": "out", "filename": template}), heading="FOUS12 KBOI 081200 CCA")
    assert parcel.filename == "A_FOUS12KBOI081200CCA_C_KBOI_20041208120000.txt"


@pytest.mark.parametrize(("product", "name"), [("../a", "_._a"), ("..", "_."), ("/a\n", "_a_")])
def test_no_name_leaves_the_folder(product, name):
    assert pack(outlet({"url": "o", "filename": "{product}"}), product=product).filename == name


def test_a_plugins_outlet_is_chosen_by_scheme():
    settings, got = outlet({"url": "pager://desk"}), []
    outlets = [*OUTLETS, Outlet("pager", lambda settings, parcel: got.append(parcel))]
    delivery.send(settings, pack(settings), outlets)
    assert got == [pack(settings)]
    assert not delivery.probe(settings, outlets)
    with pytest.raises(UsageError, match="no outlet delivers to pager://"):
        delivery.send(settings, pack(settings), OUTLETS)


def test_secrets_are_struck_from_whatever_an_outlet_raises(monkeypatch):
    def careless(settings, parcel):
        raise RuntimeError(f"{settings.url}\nrefused {settings.secret(settings.token_env)!r}")

    monkeypatch.setenv("TOKEN", "hunter\\2")
    settings = outlet({"url": "pager://desk/hunter3?key=hunter4", "token_env": "TOKEN"})
    with pytest.raises(ProgwireError) as caught:
        delivery.send(settings, pack(settings), [Outlet("pager", careless)])
    assert str(caught.value) == "pager://desk: RuntimeError: pager://desk/***?*** refused '***'"
    assert "hunter" not in "".join(traceback.format_exception(caught.value)) + repr(settings)


def test_listing_the_outlets_loads_no_heavy_library():
    code = "import sys, progwire.outlets; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"pydantic", "numpy", "fsspec", "paramiko", "s3fs", "httpx", "smtplib", "ssl"}
    assert not heavy & set(loaded)
