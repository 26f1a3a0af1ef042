"""Where products go: the transports, their envelopes and the outbox before them."""

from progwire.outlets import directory
from progwire.outlets.contract import Outlet

OUTLETS = (Outlet("file", directory.send, directory.probe),)
