"""The fields and tables read from one file."""

from __future__ import annotations

from dataclasses import dataclass, field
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
