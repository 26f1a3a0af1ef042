"""Real servers on loopback for outlets to deliver to, each a context manager.

Each yields a Receiver: `table` is the [outlets.NAME] table that reaches it, `environment` holds the
made-up secrets which that table names, and `received()` lists what has arrived.
"""

import email
import email.policy
import logging
import os
import socket
import socketserver
import struct
import threading
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

HOST = "127.0.0.1"
USER, PASSWORD = "office", "made-up p@ss/word"


@dataclass
class Receiver:
    table: dict
    received: Callable
    port: int
    environment: dict = field(default_factory=dict)


def files_in(folder):
    """Every file below a folder, hidden ones too, with its bytes."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@contextmanager
def listening(handler, port=0):
    """Calls `handler(socket, address, server)` in a thread per connection; yields the port."""

    class Server(socketserver.ThreadingTCPServer):
        allow_reuse_address = daemon_threads = True

    with Server((HOST, port), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@contextmanager
def dead():
    """A port that refuses connections, and that nothing else can take meanwhile."""
    with socket.socket() as held:
        held.bind((HOST, 0))
        yield held.getsockname()[1]


@contextmanager
def silent():
    """A port that takes connections and then neither reads nor answers."""
    with socket.create_server((HOST, 0)) as held:
        yield held.getsockname()[1]


@contextmanager
def wmo(port=0, hang_up=False):
    """Receives (type, message), and resets a link that strays from the protocol."""
    messages = []

    def receive(link, *_):
        if hang_up:
            link.recv(1)
            return reset(link)
        with link.makefile("rb") as stream:
            while prefix := stream.read(10):
                if not (prefix[:8].isdigit() and prefix[8:] in (b"AN", b"BI", b"FX")):
                    break
                body = stream.read(int(prefix[:8]))
                framed = body.startswith(b"\x01\r\r\n") and body.endswith(b"\r\r\n\x03")
                if not framed or len(body) != int(prefix[:8]):
                    break
                messages.append((prefix[8:].decode(), body))
        return reset(link) if prefix else None

    def reset(link):
        link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        link.close()

    with listening(receive, port) as port:
        yield Receiver({"url": f"wmo://{HOST}:{port}"}, messages.copy, port)


@contextmanager
def http(port=0, status=204):
    """Receives requests, each with `method`, `path`, `headers` and `body`."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(
                SimpleNamespace(
                    method=self.command, path=self.path, headers=self.headers, body=body
                )
            )
            # As careless servers do, it repeats what it was sent.
            self.send_response(status, self.path)
            self.send_header("Location", f"/moved{self.path}")
            self.end_headers()

        do_POST = do_GET = do_HEAD = answer

        def log_message(self, *_):
            pass

    with listening(Handler, port) as port:
        yield Receiver({"url": f"http://{HOST}:{port}/hook"}, requests.copy, port)


@contextmanager
def ftp(folder, permissions="elradfmw", uploads=None):
    """Receives files into `folder`, and appends to `uploads` the names that they came under.

    Like many real servers, it lets no upload be resumed.
    """
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()
        auth_failed_timeout = 0

        def ftp_REST(self, line):
            self.respond("451 Restart not permitted.")

        def ftp_STOR(self, file, mode="w"):
            if uploads is not None:
                uploads.append(Path(file).name)
            return super().ftp_STOR(file, mode)

    Handler.authorizer.add_user(USER, PASSWORD, str(folder), perm=permissions)
    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    server = FTPServer((HOST, 0), Handler, ioloop=IOLoop())
    port, stop = server.address[1], threading.Event()

    def serve():
        while not stop.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    table = {"url": f"ftp://{USER}@{HOST}:{port}/", "password_env": "FTP_PASSWORD"}
    try:
        yield Receiver(table, lambda: files_in(folder), port, {"FTP_PASSWORD": PASSWORD})
    finally:
        stop.set()
        thread.join()


@contextmanager
def sftp(folder, keys, posix_rename=True, stall=None):
    """Receives files into `folder`; writes `known_hosts` and a user's key `id` into `keys`.

    With `stall` ("start" or "open") it stops answering at that step.
    """
    import paramiko

    host_key, user_key = paramiko.ECDSAKey.generate(), paramiko.ECDSAKey.generate()
    user_key.write_private_key_file(str(keys / "id"))
    over = threading.Event()

    class Door(paramiko.ServerInterface):
        def get_allowed_auths(self, username):
            return "password,publickey"

        def check_auth_password(self, username, password):
            right = (username, password) == (USER, PASSWORD)
            return paramiko.AUTH_SUCCESSFUL if right else paramiko.AUTH_FAILED

        def check_auth_publickey(self, username, key):
            return paramiko.AUTH_SUCCESSFUL if key == user_key else paramiko.AUTH_FAILED

        def check_channel_request(self, kind, chanid):
            return paramiko.OPEN_SUCCEEDED

        def check_channel_subsystem_request(self, channel, name):
            if stall == "start":
                over.wait()
            return super().check_channel_subsystem_request(channel, name)

    def local(path):
        return folder / path.lstrip("/")

    def attempt(action):
        try:
            return action() or paramiko.SFTP_OK
        except OSError as error:
            return paramiko.SFTPServer.convert_errno(error.errno)

    class Files(paramiko.SFTPServerInterface):
        def open(self, path, flags, attr):
            def create():
                handle = paramiko.SFTPHandle(flags)
                handle.writefile = local(path).open("wb")
                return handle

            if stall == "open":
                over.wait()
            return attempt(create)

        def stat(self, path):
            return attempt(lambda: paramiko.SFTPAttributes.from_stat(local(path).stat()))

        def mkdir(self, path, attr):
            return attempt(local(path).mkdir)

        def remove(self, path):
            return attempt(local(path).unlink)

        def rename(self, old, new):
            return paramiko.SFTP_FAILURE if local(new).exists() else self.replace(old, new)

        def posix_rename(self, old, new):
            return self.replace(old, new) if posix_rename else paramiko.SFTP_OP_UNSUPPORTED

        def replace(self, old, new):
            local(old).replace(local(new))
            return paramiko.SFTP_OK

    def serve(link, *_):
        with (
            paramiko.Transport(link) as transport,
            suppress(paramiko.SSHException, EOFError, OSError),
        ):
            transport.add_server_key(host_key)
            transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
            transport.start_server(server=Door())
            transport.join()

    with listening(serve) as port:
        known_hosts = keys / "known_hosts"
        known_hosts.write_text(f"[{HOST}]:{port} {host_key.get_name()} {host_key.get_base64()}\n")
        table = {
            "url": f"sftp://{USER}@{HOST}:{port}/",
            "password_env": "SFTP_PASSWORD",
            "known_hosts": str(known_hosts),
        }
        try:
            yield Receiver(table, lambda: files_in(folder), port, {"SFTP_PASSWORD": PASSWORD})
        finally:
            over.set()


S3_KEYS = {"access_key_env": "S3_KEY", "secret_key_env": "S3_SECRET"}
S3_ENVIRONMENT = {
    "S3_KEY": "made-up-key",
    "S3_SECRET": PASSWORD,
    "AWS_EC2_METADATA_DISABLED": "true",
}


@contextmanager
def s3(bucket="products"):
    """Receives objects, by key."""
    with mock.patch.dict(os.environ, AWS_EC2_METADATA_DISABLED="true"):
        import boto3
        from moto.server import ThreadedMotoServer

        server = ThreadedMotoServer(HOST, 0, verbose=False)
        server.start()
        port = server.get_host_and_port()[1]
        endpoint = f"http://{HOST}:{port}"
        client = boto3.Session("made-up-key", PASSWORD, region_name="us-east-1").client(
            "s3", endpoint_url=endpoint
        )

        def objects():
            keys = [item["Key"] for item in client.list_objects(Bucket=bucket).get("Contents", [])]
            return {key: client.get_object(Bucket=bucket, Key=key)["Body"].read() for key in keys}

        try:
            client.create_bucket(Bucket=bucket)
            table = {"url": f"s3://{bucket}", "endpoint": endpoint, **S3_KEYS}
            yield Receiver(table, objects, port, S3_ENVIRONMENT)
            # moto's store outlives its server.
            for key in objects():
                client.delete_object(Bucket=bucket, Key=key)
        finally:
            server.stop()


@contextmanager
def smtp(tls=None, refusals=()):
    """Receives (recipients, message). With `tls`, an SSLContext, it wants STARTTLS and a login.

    `refusals` maps an address to the reply that it gets.
    """
    import asyncio

    from aiosmtpd.smtp import SMTP, AuthResult

    messages = []

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in refusals:
                return refusals[address]
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            messages.append((envelope.rcpt_tos, message))
            return "250 OK"

    def check(server, session, envelope, mechanism, login):
        right = (login.login.decode(), login.password.decode()) == (USER, PASSWORD)
        return AuthResult(success=right, handled=False)

    guard = {"tls_context": tls, "auth_required": True, "authenticator": check} if tls else {}
    loop = asyncio.new_event_loop()
    opening = loop.create_server(
        lambda: SMTP(Handler(), hostname=HOST, loop=loop, **guard), HOST, 0
    )
    server = loop.run_until_complete(opening)
    port = server.sockets[0].getsockname()[1]
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    table = {"from": "wire@office.invalid", "to": ["desk@office.invalid"]}
    if tls:
        table |= {"url": f"smtp://{USER}@{HOST}:{port}", "password_env": "SMTP_PASSWORD"}
    else:
        table |= {"url": f"smtp://{HOST}:{port}"}

    async def close():
        server.close()
        sessions = asyncio.all_tasks() - {asyncio.current_task()}
        for session in sessions:
            session.cancel()
        await asyncio.gather(*sessions, return_exceptions=True)

    try:
        yield Receiver(table, messages.copy, port, {"SMTP_PASSWORD": PASSWORD})
    finally:
        asyncio.run_coroutine_threadsafe(close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
