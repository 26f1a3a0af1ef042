"""Where products go: the transports, their envelopes and the outbox before them."""

from progwire.outlets import directory, mail, remote, webhook, wmo
from progwire.outlets.contract import Outlet

OUTLETS = (
    Outlet("file", directory.send, directory.probe),
    Outlet("ftp", remote.send_file, remote.probe_login),
    Outlet("sftp", remote.send_file, remote.probe_login),
    Outlet("s3", remote.send_object, remote.probe_bucket),
    Outlet("smtp", mail.send, mail.probe),
    Outlet("http", webhook.send, webhook.probe),
    Outlet("https", webhook.send, webhook.probe),
    Outlet("wmo", wmo.send, wmo.probe),
)
