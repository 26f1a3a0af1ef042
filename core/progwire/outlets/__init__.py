"""Where products go: the outbox, the envelopes, and a module for each kind of outlet."""

from progwire.outlets import directory, ftp, mail, s3, webhook, wmo
from progwire.outlets.contract import Outlet

OUTLETS = (
    Outlet("file", directory.send, directory.probe),
    Outlet("ftp", ftp.send, ftp.probe),
    Outlet("sftp", ftp.send, ftp.probe),
    Outlet("s3", s3.send, s3.probe),
    Outlet("smtp", mail.send, mail.probe),
    Outlet("http", webhook.send, webhook.probe),
    Outlet("https", webhook.send, webhook.probe),
    Outlet("wmo", wmo.send, wmo.probe),
)
