"""Delivery to S3, and to stores that work like it."""

from __future__ import annotations

import os
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from progwire.outlets.contract import Parcel
from progwire.outlets.filesystems import UNCACHED, require_library

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings


def send(settings: OutletSettings, parcel: Parcel) -> None:
    """An object appears whole or not at all, so it needs no temporary name."""
    key = PurePosixPath(unquote(settings.parts.path).strip("/"), parcel.filename)
    path = f"{settings.parts.netloc}/{key}"
    # The socket's timeouts do not cover the wait for "100 Continue", so the whole call has one.
    _s3(settings).pipe_file(
        path, parcel.data, ContentType=parcel.media_type, timeout=settings.timeout
    )


def probe(settings: OutletSettings) -> None:
    _s3(settings).call_s3("head_bucket", Bucket=settings.parts.netloc, timeout=settings.timeout)


def _s3(settings: OutletSettings) -> Any:
    require_library("s3")
    from s3fs import S3FileSystem

    authority = os.environ.get("AWS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE") or None
    # Given keys, a region and a defaults mode, botocore has nothing to ask of instance metadata.
    files = S3FileSystem(
        key=settings.secret(settings.access_key_env),
        secret=settings.secret(settings.secret_key_env),
        endpoint_url=settings.endpoint,
        client_kwargs={"region_name": settings.region, "verify": authority},
        config_kwargs={
            "defaults_mode": "legacy",
            "connect_timeout": settings.timeout,
            "read_timeout": settings.timeout,
            "retries": {"total_max_attempts": 1},
            # Many stores other than Amazon's refuse the newer checksums.
            "request_checksum_calculation": "when_required",
        },
        **UNCACHED,
    )
    files.retries = 1  # retrying is the outbox's job
    return files
