"""Each transport against a real server on loopback."""

import base64
import hmac
import logging
import re
import ssl
import subprocess
import sys
import traceback
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from progwire.runtime.errors import ProgwireError
from support import receivers
from support.offices import write_office
from support.parcels import (
    BULLETIN,
    BULLETIN_NAME,
    CHART,
    CHART_NAME,
    IMAGE,
    deliver,
    outlet,
    pack,
    probe,
)
from support.receivers import HOST, PASSWORD, USER


@pytest.fixture
def start(monkeypatch):
    """Starts a receiver for the length of the test, with its secrets in the environment."""
    monkeypatch.setenv("no_proxy", "*")
    with ExitStack() as stack:

        def started(server):
            receiver = stack.enter_context(server)
            for name, value in getattr(receiver, "environment", {}).items():
                monkeypatch.setenv(name, value)
            return receiver

        yield started


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


def failure(table, **changes):
    outlet(table)  # the fault must lie in the delivery, not in the table
    with pytest.raises(ProgwireError) as caught:
        deliver(table, **changes)
    assert "hunter" not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


@pytest.mark.parametrize("kind", ["ftp", "ftp drop box", "sftp", "old sftp", "s3"])
def test_files_arrive_whole_in_a_new_folder_and_once_if_repeated(kind, start, root, tmp_path):
    servers = {
        "ftp": receivers.ftp(root),
        "ftp drop box": receivers.ftp(root, permissions="fmw"),
        "sftp": receivers.sftp(root, tmp_path),
        "old sftp": receivers.sftp(root, tmp_path, posix_rename=False),
        "s3": receivers.s3(),
    }
    server = start(servers[kind])
    table = server.table | {"url": server.table["url"].rstrip("/") + "/in/the%20day/"}
    assert probe(table)
    assert server.received() == {}
    for changes in ({}, {}, CHART):
        deliver(table, **changes)
    assert server.received() == {
        f"in/the day/{BULLETIN_NAME}": BULLETIN,
        f"in/the day/{CHART_NAME}": IMAGE,
    }


def test_ftp_uploads_under_a_temporary_name(start, root):
    uploads = []
    server = start(receivers.ftp(root, uploads=uploads))
    deliver(server.table)
    assert uploads == [f"{BULLETIN_NAME}.tmp"]
    assert server.received() == {BULLETIN_NAME: BULLETIN}


def test_a_wrong_or_missing_password(start, root, tmp_path, monkeypatch):
    for server in map(start, [receivers.ftp(root), receivers.sftp(root, tmp_path)]):
        variable = server.table["password_env"]
        monkeypatch.setenv(variable, "hunter2")
        assert "Authentication failed" in failure(server.table)
        monkeypatch.delenv(variable)
        assert f"{variable} is not set" in failure(server.table)


def test_sftp_logs_in_by_key(start, root, tmp_path):
    server = start(receivers.sftp(root, tmp_path))
    del server.table["password_env"]
    assert "no key file" in failure(server.table | {"key": str(tmp_path / "absent")})
    deliver(server.table | {"key": str(tmp_path / "id")})
    assert server.received() == {BULLETIN_NAME: BULLETIN}


def test_sftp_refuses_an_unknown_or_changed_host_key(start, root, tmp_path):
    first = start(receivers.sftp(root, tmp_path))
    second = start(receivers.sftp(root, tmp_path))  # overwrites known_hosts
    assert "ssh-keyscan" in failure(first.table)
    known = tmp_path / "known_hosts"
    known.write_text(known.read_text().replace(f":{second.port}", f":{first.port}"))
    assert "does not match" in failure(first.table)
    assert first.received() == {}


def test_sftp_reads_known_hosts_as_ssh_does(start, root, tmp_path):
    server, known = start(receivers.sftp(root, tmp_path)), tmp_path / "known_hosts"
    host, key = known.read_text().strip().split(" ", 1)
    other = "ssh-ed25519 " + base64.b64encode(b"\0\0\0\vssh-ed25519\0\0\0 " + bytes(32)).decode()
    hashed = [
        base64.b64encode(one).decode() for one in (b"s", hmac.digest(b"s", host.encode(), "sha1"))
    ]
    noise = f"# ours\n@cert-authority *.example.org {other}\n@revoked * {other}\n"
    noise += f"*.example.org,!old.* {other}\n|1|broken {other}\nhalf a-line\n\n"
    for lines, refusal in [
        (f"{host}\t{key} a comment", ""),
        (f"{host} {other}\nfiles,[127.0.?.*]:{server.port} {key}", ""),
        (f"|1|{'|'.join(hashed)} {key}", ""),
        (f"*,!{host} {key}", "is not in"),
        (f"{HOST} {key}", "is not in"),
        (f"{host} {key}\n@revoked * {key}", "is revoked"),
        (f"@cert-authority {host} {key}", "not supported"),
    ]:
        known.write_text(noise + lines, newline="\r\n")
        if refusal:
            assert refusal in failure(server.table)
        else:
            assert probe(server.table)
    assert server.received() == {}


@pytest.mark.parametrize("step", ["start", "open"])
def test_an_sftp_server_that_stalls_after_login_cannot_hang_a_delivery(step, start, root, tmp_path):
    server = start(receivers.sftp(root, tmp_path, stall=step))
    assert failure(server.table | {"timeout": 0.5}).startswith(f"sftp://{HOST}")


def test_s3_names_a_missing_bucket_and_needs_its_own_keys(start, monkeypatch):
    server = start(receivers.s3())
    assert "bucket does not exist" in failure(server.table | {"url": "s3://absent"})
    with pytest.raises(ProgwireError, match="s3://absent"):
        probe(server.table | {"url": "s3://absent"})
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
    monkeypatch.setenv("S3_KEY", "")
    assert "S3_KEY is not set" in failure(server.table)


def table_for(scheme, port):
    extras = {
        "smtp": {"from": "a@b.invalid", "to": "c@d.invalid"},
        "sftp": {
            "url": f"sftp://me@{HOST}:{port}",
            "password_env": "S3_SECRET",
            "known_hosts": "absent",
        },
        "s3": {"url": "s3://bucket", "endpoint": f"http://{HOST}:{port}", **receivers.S3_KEYS},
    }
    return {"url": f"{scheme}://{HOST}:{port}"} | extras.get(scheme, {})


@pytest.mark.parametrize("scheme", ["ftp", "sftp", "s3", "smtp", "http", "https", "wmo"])
@pytest.mark.parametrize("server", [receivers.dead, receivers.silent])
def test_a_dead_or_silent_server_cannot_hang_a_delivery(scheme, server, start, monkeypatch, caplog):
    for name, value in receivers.S3_ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    timeout = 0.2 if server is receivers.silent else 60
    message = failure(table_for(scheme, start(server())) | {"timeout": timeout})
    assert message.startswith(f"{scheme}://")
    assert ("no answer within 0.2 s" if server is receivers.silent else "onnect") in message
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(("scheme", "library"), [("sftp", "paramiko"), ("s3", "s3fs")])
def test_a_missing_extra_says_what_to_install(scheme, library, start, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    message = failure(table_for(scheme, start(receivers.dead())))
    assert f"pip install 'progwire[{scheme}]'" in message


def test_wmo_socket_frames_each_kind_in_order(start):
    server = start(receivers.wmo())
    assert probe(server.table)
    changes = [{}, CHART, CHART | {"format": "tif"}]
    for change in changes:
        deliver(server.table, **change)
    messages = [pack(outlet(server.table), **change).data for change in changes]
    assert server.received() == list(zip(["AN", "BI", "FX"], messages, strict=True))


def test_wmo_socket_notices_a_receiver_that_hung_up(start):
    server = start(receivers.wmo(hang_up=True))
    assert failure(server.table).startswith(server.table["url"])


def test_wmo_socket_notices_a_receiver_that_closes_without_reading(start, monkeypatch):
    monkeypatch.setattr("progwire.outlets.wmo.RESET_WAIT_SECONDS", 1)  # ample on a loaded machine
    url = f"wmo://{HOST}:{start(receivers.listening(lambda *_: None))}"
    assert failure({"url": url}).startswith(url)


def test_mail_carries_a_bulletin_as_body_and_a_chart_attached(start):
    server = start(receivers.smtp())
    assert probe(server.table)
    for changes in ({}, {}, CHART | {"test": True, "id": "other"}):
        deliver(server.table, **changes)
    (to, bulletin), (_, again), (_, chart) = server.received()
    assert to == ["desk@office.invalid"]
    assert bulletin["Subject"] == "FOUS12 KBOI 081200 pofp-bulletin"
    assert bulletin.get_content().splitlines() == BULLETIN.decode().splitlines()
    assert bulletin["Message-ID"] == again["Message-ID"] != chart["Message-ID"]
    assert chart["Subject"].startswith("TEST PXUS70")
    (image,) = chart.iter_attachments()
    assert (image.get_filename(), image.get_content_type()) == (CHART_NAME, "image/png")
    assert image.get_content() == IMAGE


@pytest.mark.parametrize("name", ["a\r\nCc: x@y.invalid", "=?utf-8?q?a=0ACc:_x@y.invalid?="])
def test_a_products_name_adds_no_header(name, start):
    mail, hook = start(receivers.smtp()), start(receivers.http())
    deliver(mail.table, product=name)
    deliver(hook.table, product=name)
    assert "Cc" not in mail.received()[0][1]
    assert "Cc" not in hook.received()[0].headers


def test_one_bad_address_is_a_warning_and_a_busy_one_is_tried_again(start, caplog):
    server = start(
        receivers.smtp(refusals={"gone@x.invalid": "550 No", "busy@x.invalid": "450 No"})
    )
    deliver(server.table | {"to": ["gone@x.invalid", "desk@x.invalid"]})
    assert server.received()[0][0] == ["desk@x.invalid"]
    assert "refused pofp-bulletin for gone@x.invalid" in caplog.text
    assert "busy@x.invalid" in failure(server.table | {"to": ["busy@x.invalid", "desk@x.invalid"]})
    assert "gone@x.invalid" in failure(server.table | {"to": ["gone@x.invalid"]})


@pytest.fixture
def private_tls(tmp_path, program):
    """A certificate that no public authority has signed, and a server's context with it."""
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    options = f"req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:{HOST}"
    command = [program("openssl"), *options.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return certificate, context


def test_a_private_authority_is_trusted_as_the_error_says(start, private_tls, cli, monkeypatch):
    certificate, context = private_tls

    def answer(link, *_):
        with suppress(OSError), context.wrap_socket(link, server_side=True) as secure:
            secure.recv(65536)
            secure.sendall(b"HTTP/1.0 404 Not Found\r\nContent-Length: 0\r\n\r\n")

    url = f"https://{HOST}:{start(receivers.listening(answer))}"
    write_office(Path(), url + "/{cycle:%Y%m%d%H}.{lead}", outlets_hook={"url": url})
    said = cli("check", "--online", status=1).stdout
    assert sum("SSL_CERT_FILE" in line for line in said.split("\n")) == 2, said
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert probe({"url": url})
    assert "certificate" not in cli("run", "--cycle", "2024011512", status=1).stderr


def test_mail_goes_only_over_trusted_tls_unless_told(start, private_tls, monkeypatch):
    certificate, context = private_tls
    plain, server = start(receivers.smtp()), start(receivers.smtp(tls=context))
    login = server.table | {"url": plain.table["url"].replace("//", "//office@")}
    for table in (login, plain.table | {"starttls": True}):
        assert "starttls = false" in failure(table)
    assert re.search("certificate verify failed.*SSL_CERT_FILE", failure(server.table))
    deliver(plain.table | {"starttls": False})
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    deliver(server.table)
    monkeypatch.setenv("SMTP_PASSWORD", "hunter2")
    assert "535" in failure(server.table)
    assert (len(plain.received()), len(server.received())) == (1, 1)


def test_webhook_posts_the_product_with_its_particulars(start, monkeypatch):
    server = start(receivers.http())
    monkeypatch.setenv("TOKEN", "hunter2\n")
    deliver(server.table | {"token_env": "TOKEN"}, **CHART)
    (request,) = server.received()
    assert (request.method, request.path, request.body) == ("POST", "/hook", IMAGE)
    expected = {
        "Authorization": "Bearer hunter2",
        "Content-Type": "image/png",
        "Idempotency-Key": "parcel-7",
        "Progwire-Heading": "PXUS70 KBOI 081200",
        "Progwire-Cycle": "2004-12-08T12:00Z",
        "Progwire-Test": "false",
    }
    assert {name: request.headers[name] for name in expected} == expected


def test_webhook_logs_in_with_a_password(start, monkeypatch):
    server = start(receivers.http())
    monkeypatch.setenv("SECRET", PASSWORD)
    deliver({"url": f"http://{USER}@{HOST}:{server.port}", "password_env": "SECRET"})
    kind, login = server.received()[0].headers["Authorization"].split()
    assert (kind, base64.b64decode(login).decode()) == ("Basic", f"{USER}:{PASSWORD}")


@pytest.mark.parametrize("status", [302, 307, 401, 500])
def test_webhook_follows_no_redirect_and_logs_no_token(status, start, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    server = start(receivers.http(status=status))
    monkeypatch.setenv("TOKEN", "hunter&2")
    table = {"url": server.table["url"] + "/hunter3?key={token}", "token_env": "TOKEN"}
    assert f"HTTP {status}" in failure(table)
    assert [request.path for request in server.received()] == ["/hook/hunter3?key=hunter%262"]
    assert "hunter" not in caplog.text


def test_probing_a_webhook_posts_nothing(start):
    server = start(receivers.http(status=405))
    assert probe(server.table)
    assert [request.method for request in server.received()] == ["HEAD"]
    with pytest.raises(ProgwireError, match="HTTP 401"):
        probe(start(receivers.http(status=401)).table)
