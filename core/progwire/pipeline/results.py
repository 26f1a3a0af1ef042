"""What `progwire.run` returns, and how it is saved into a folder."""

from __future__ import annotations

import logging
from base64 import b64encode
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.guidance.files import HEADER, guidance_rows, write_provenance
from progwire.guidance.provenance import Provenance
from progwire.pipeline.forecast import TechniqueResult
from progwire.runtime.errors import brief_list
from progwire.runtime.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")

_SUFFIXES = (".txt", ".svg", ".png", ".tif")


@dataclass(frozen=True, repr=False)
class ChartImage:
    """A chart in its three formats. A notebook shows it."""

    svg: str
    png: bytes
    tif: bytes

    def _repr_svg_(self) -> str:
        return self.svg

    def _repr_png_(self) -> bytes:
        return self.png


class RunResult:
    """One cycle's guidance, bulletins and charts. A notebook shows the products."""

    def __init__(
        self, results: Mapping[str, TechniqueResult], products: Collection[str], complete: bool
    ) -> None:
        self._results, self._office_products = results, products
        self._provenance = {name: result.provenance for name, result in results.items()}
        self._files = {p.name: p.files for result in results.values() for p in result.products}
        self.complete = complete
        """Whether all of the input was read, and all that was asked for was made."""
        self.guidance = guidance_table([r.table for r in results.values()], self._provenance)
        self.bulletins = {
            name: files["txt"].decode() for name, files in self._files.items() if "txt" in files
        }
        self.charts = {
            name: ChartImage(files["svg"].decode(), files["png"], files["tif"])
            for name, files in self._files.items()
            if "svg" in files
        }

    def save(self, folder: str | Path) -> list[Path]:
        """Write the files of `progwire run`, and return their paths."""
        out = Path(folder)
        contents = {
            out / f"{name}.{suffix}": content
            for name, files in self._files.items()
            for suffix, content in files.items()
        }
        rows = (guidance_rows(result.table) for result in self._results.values())
        contents[out / "guidance.csv"] = HEADER + b"".join(rows)
        for path, content in contents.items():
            write_atomically(path, content)
        write_provenance(self._provenance, out)
        written = [*contents, out / "guidance.json"]
        _check_leftovers(out, written, self._office_products)
        return written

    def __repr__(self) -> str:
        return f"<{len(self.guidance)} rows of guidance; {', '.join(self._files)}>"

    def _repr_html_(self) -> str:
        texts = [f"<pre>{escape(text)}</pre>" for text in self.bulletins.values()]
        images = [
            f'<img alt="{escape(name)}" src="data:image/png;base64,{b64encode(c.png).decode()}">'
            for name, c in self.charts.items()
        ]
        return "\n".join([*texts, *images])


def guidance_table(tables: list[pd.DataFrame], made_by: Mapping[str, Provenance]) -> pd.DataFrame:
    """One table, with what guidance.json says of each technique in `attrs["provenance"]`."""
    import pandas as pd

    table = pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)
    table.attrs["provenance"] = {name: one.model_dump(mode="json") for name, one in made_by.items()}
    return table


def _check_leftovers(out: Path, written: list[Path], products: Collection[str]) -> None:
    """An earlier run's products would pass for this one's.

    The further parts of a bulletin that was replaced go with it; of the rest the user is told.
    """
    left = []
    for path in sorted({*out.iterdir()} - {*written}):
        if path.stem in products and path.suffix in _SUFFIXES:
            left.append(path.name)
        elif _is_further_part(path, written):
            path.unlink()
    if left:
        log.warning(
            "%s: not made by this run, but left by an earlier one: %s", out, brief_list(left)
        )


def _is_further_part(path: Path, written: list[Path]) -> bool:
    """By its text too, as the name could be that of a copy which the user keeps."""
    bulletin, _, number = path.name.removesuffix(".txt").rpartition("-")
    if path.suffix != ".txt" or path.with_name(f"{bulletin}.txt") not in written:
        return False
    return path.is_file() and f"\nPART {number} OF ".encode() in path.read_bytes()[:200]
