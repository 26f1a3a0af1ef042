"""An [outlets.NAME] table of office.toml."""

import logging
import os
import re
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from progwire.outlets import filenames
from progwire.runtime.errors import ProgwireError
from progwire.runtime.settings import FromCommandLine, Settings

URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")
# mailto:, user@host, host:port and host.domain.org/path, which lack a scheme:// to be URLs.
_ADDRESS = re.compile(
    r"mailto:|[^/]+@[^/]|[\w.-]+:\d+(/|$)|([\w-]+\.){2,}[\w-]+(/|$)", re.IGNORECASE
)
Format = Literal["txt", "svg", "png", "tif"]
FILES = get_args(Format)
FORMATS = {"file": FILES, "ftp": FILES, "sftp": FILES, "s3": FILES, "smtp": ("txt", "png")}

# For each built-in scheme, the options that it must have and those that it may have.
OPTIONS = {
    "file": ((), ()),
    "ftp": ((), ("password_env",)),
    "sftp": ((), ("password_env", "key", "known_hosts")),
    "s3": (("access_key_env", "secret_key_env"), ("endpoint", "region")),
    "smtp": (("from", "to"), ("password_env", "starttls")),
    "http": ((), ("password_env", "token_env")),
    "https": ((), ("password_env", "token_env")),
    "wmo": ((), ()),
}
COMMON = {"url", "products", "formats", "envelope", "filename", "test", "timeout", "max_age"}


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError("give the name of an environment variable, in capitals, not the secret")
    return name


def _mailbox(address: str) -> str:
    if not re.fullmatch(r"[\w.+'=-]+@[\w.-]+", address, re.ASCII):
        raise ValueError(f"{address!r} is no mail address; write it as name@example.org")
    return address


Variable = Annotated[str, AfterValidator(_variable)]
Mailbox = Annotated[str, AfterValidator(_mailbox)]


class OutletSettings(Settings):
    """Where products are delivered, which ones, and in what shape.

    A secret is never written here. A key that ends in `_env` names the environment variable that
    holds it, in capitals.
    """

    model_config = ConfigDict(hide_input_in_errors=True)

    url: str = Field(min_length=1, repr=False)
    """A directory, or a URL that starts with `ftp://`, `sftp://`, `s3://`, `smtp://`, `http://`,
    `https://` or `wmo://`. A plugin may add other schemes."""
    products: tuple[str, ...] = ("*",)
    """The names of the products that go here, or patterns such as `"pofp-*"`."""
    formats: tuple[Format, ...] | None = None
    """`txt` is a bulletin, and the others are charts. By default a directory, FTP, SFTP and S3 take
    all four, and mail takes `txt` and `png`. Other outlets, and any with an envelope, take
    `txt`."""
    envelope: Literal["none", "wmo", "ita2"] | None = None
    """What each file is wrapped in: nothing, a WMO message, or five-bit teletype code. By default
    it is `"wmo"` for a WMO socket, and `"none"` for the rest."""
    filename: str = filenames.DEFAULT
    """A template for the name of each file."""
    test: bool = False
    """Whether TEST products go here too."""
    timeout: float = Field(30, gt=0, le=600)
    """Seconds to wait for each answer; for S3, for the whole upload."""
    max_age: float | None = Field(None, gt=0, le=1_000_000)
    """Hours in the queue after which a file is dropped and not sent. `init` writes 12. By default
    nothing is dropped."""

    password_env: Variable | None = None
    """For FTP, SFTP, mail and HTTP: the variable with the password of the user that `url` names."""
    token_env: Variable | None = None
    """For HTTP: the variable with a token. It fills `{token}` in `url`, or else is sent as
    `Authorization: Bearer`."""
    access_key_env: Variable | None = None
    """For S3, which needs it: the variable with the access key."""
    secret_key_env: Variable | None = None
    """For S3, which needs it: the variable with the secret key."""
    endpoint: str | None = None
    """For S3: the web address of a store other than Amazon's."""
    region: str = "us-east-1"
    """For S3: the bucket's region."""
    key: Path | None = None
    """For SFTP: the file of a private key that has no passphrase. With neither this nor
    `password_env`, the keys in `~/.ssh` are tried."""
    known_hosts: Path | None = None
    """For SFTP: the file that holds the server's key. By default it is `~/.ssh/known_hosts`."""
    sender: Mailbox | None = Field(None, alias="from")
    """For mail, which needs it: the sender's address."""
    to: tuple[Mailbox, ...] = ()
    """For mail, which needs it: the recipients' addresses."""
    starttls: bool | None = None
    """For mail: whether the server must offer STARTTLS with a trusted certificate. By default it
    must, unless it is `localhost` and `url` names no user."""

    @property
    def parts(self) -> SplitResult:
        """The URL taken apart."""
        return urlsplit(self.url)

    @property
    def folder(self) -> Path | None:
        """The directory, if the outlet is one."""
        return None if URL.match(self.url) else Path(self.url)

    @property
    def scheme(self) -> str:
        return "file" if self.folder else self.parts.scheme

    @property
    def user(self) -> str:
        return "" if self.folder else unquote(self.parts.username or "")

    @property
    def address(self) -> str:
        """As much of the URL as may be shown: a webhook's path or query can be its secret."""
        if self.folder:
            return self.url
        path = self.parts.path if self.scheme in ("ftp", "sftp", "s3") else ""
        return f"{self.scheme}://{self.parts.netloc.rpartition('@')[2]}{path}"

    @property
    def wrapping(self) -> str:
        """The envelope in force."""
        return self.envelope or ("wmo" if self.scheme == "wmo" else "none")

    def wants(self, product: str, format: str, test: bool) -> bool:
        """Whether this outlet takes that product in that format."""
        usual = FORMATS.get(self.scheme, ("txt",)) if self.wrapping == "none" else ("txt",)
        return (
            (self.test or not test)
            and format in (usual if self.formats is None else self.formats)
            and any(fnmatchcase(product, pattern) for pattern in self.products)
        )

    def secret(self, variable: str | None) -> str:
        """What the variable holds, as in `secret(settings.token_env)`; '' if none is named."""
        if variable is None:
            return ""
        if value := os.environ.get(variable, "").strip("\r\n"):
            return value
        raise ProgwireError(f"the environment variable {variable} is not set; set it")

    @field_validator("url")
    @classmethod
    def _resolve_url(cls, url: str, info: ValidationInfo) -> str:
        if URL.match(url) and not url.lower().startswith("file://"):
            return _valid_url(url)
        if re.match(r"\s+\w+://|(s?ftp|s3|smtp|https?|wmo)(:|//)", url, re.IGNORECASE):
            raise ValueError("is neither a directory nor a URL; write it as scheme://host/path")
        if _ADDRESS.match(url):
            remedy = "begin a URL with its scheme, as in smtp://host, or a directory with ./"
            cls._on_address_as_directory(f"looks like an address, but names a directory; {remedy}")
        path = unquote(url[len("file://") :]) if URL.match(url) else url
        home = (
            info.context["home"]
            if info.context and not isinstance(url, FromCommandLine)
            else Path.cwd()
        )
        return os.path.normpath(home / Path(path).expanduser())

    @classmethod
    def _on_address_as_directory(cls, cause: str) -> None:
        """Only a warning, because release 1.0 delivered to such directories."""
        _warn_once(f"an outlet's url {cause}")

    @field_validator("endpoint")
    @classmethod
    def _web_address(cls, url: str) -> str:
        if not url.startswith(("http://", "https://")):
            raise ValueError("write it as https://host")
        return _valid_url(url)

    @field_validator("filename")
    @classmethod
    def _plain_name(cls, template: str) -> str:
        filenames.check(template)
        return template

    @model_validator(mode="after")
    def _options_suit_scheme(self) -> Self:
        if self.scheme not in OPTIONS:
            return self
        keys = self.model_fields_set & OutletSettings.model_fields.keys()  # Alerts have more.
        given = {"from" if name == "sender" else name for name in keys} - COMMON
        needed, allowed = OPTIONS[self.scheme]
        if unknown := given - {*needed, *allowed}:
            raise ValueError(f"{min(unknown)} means nothing to {self.address}; remove it")
        for name in needed:
            if not getattr(self, "sender" if name == "from" else name):
                raise ValueError(f"lacks the setting {name!r}; add it")
        if self.folder is None and not self.parts.hostname:
            raise ValueError(f"url names no host; write {self.scheme}://host")
        if self.scheme == "wmo" and not self.parts.port:
            raise ValueError("url names no port; write wmo://host:port")
        if "{token}" in self.url and not self.token_env:
            raise ValueError("url holds {token}; name the variable that fills it in token_env")
        if self.password_env and not self.user:
            raise ValueError(f"password_env needs a user; write {self.scheme}://user@host")
        if self.user and not self.password_env and self.scheme not in ("ftp", "sftp"):
            raise ValueError("url names a user, who needs password_env; add that or drop the user")
        return self

    @model_validator(mode="after")
    def _envelope_suits(self) -> Self:
        only = {"wmo": "wmo", "smtp": "none"}.get(self.scheme, self.wrapping)
        if self.wrapping != only:
            raise ValueError(f'envelope can only be "{only}" for {self.scheme}://; remove it')
        if self.wrapping == "ita2" and set(self.formats or ()) - {"txt"}:
            raise ValueError('five-bit code carries no charts; set formats = ["txt"]')
        return self


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("progwire").warning(message)


def _valid_url(url: str) -> str:
    """The URL, if it is sound and holds no password. No message repeats any part of it."""
    # Not left to urlsplit, which misses a password that holds / ? or #.
    if re.match(r"[^/]+//[^/:\[]*:(?!\d+/).*@", url, re.DOTALL):
        raise ValueError(
            "holds a password; put it in an environment variable, and name that in password_env"
        )
    try:
        _ = urlsplit(url).port
    except ValueError:
        raise ValueError("has a faulty host or port; write scheme://host:port/path") from None
    if not url.isprintable():
        raise ValueError("holds a control character; remove it")
    return url
