"""The fields and tables read from one file."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.domain.field import Field

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class FileContents:
    """If there is a `problem`, the rest is what was read before it."""

    name: str
    format: str = ""
    fields: list[Field] = field(default_factory=list)
    tables: list[pd.DataFrame] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    problem: str = ""
    member: str = ""
    """The ensemble member that `input.member` picks, if it is set."""
    source: str = ""
    """The office's source, if it serves only the needs that name that."""
    path: Path | None = None
    """Where it lies, unpacked."""
    settings_used: set[str] = field(default_factory=set)
