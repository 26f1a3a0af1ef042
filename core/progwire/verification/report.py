"""A verification as it is kept and shown: verification.json, and one self-contained page."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import read_versioned, write_atomically
from progwire.verification import tables
from progwire.verification.summaries import Scores

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


class Report(NamedTuple):
    """The scorecards, what their `groups` are split by, and what was left out altogether."""

    cards: list[Scores]
    by: str | None
    unscored: list[str]

    def rows(self) -> list[Scores]:
        """What `--json` prints: an object for each card, or for each group of a split one."""
        rows = []
        for card in self.cards:
            whole = {key: value for key, value in card.items() if key != "groups"}
            for group in card["groups"] or [{}]:
                row = whole | group
                if "against" in group:
                    row["against"] = card["against"] | group["against"]
                rows.append(row)
        return rows

    def frame(self) -> pd.DataFrame:
        """`rows` as a table, with columns such as `mae`, `mae_low`, `against_mae`."""
        import pandas as pd

        frame = pd.DataFrame(map(_flattened, self.rows()))
        keys = [key for key in ("technique", "element", "season", self.by, "n") if key in frame]
        numbers = sorted(frame.select_dtypes("number"), key=lambda c: c.endswith(("_low", "_high")))
        frame = frame[list(dict.fromkeys([*keys, *numbers, *frame]))]
        frame.attrs["report"] = self
        return frame

    def warnings(self) -> list[str]:
        """Each warning once, after the techniques that it is about."""
        about: dict[str, dict[str, None]] = {}
        for card in self.cards:
            for warning in card["warnings"]:
                about.setdefault(warning, {})[card["technique"]] = None
        return [*self.unscored, *(f"{', '.join(names)}: {text}" for text, names in about.items())]

    def page(self) -> str:
        """HTML that needs no other file and runs no script."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("progwire_templates", "reports"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        page = environment.get_template("verification.j2")
        return page.render(tables=tables, **self._asdict()).lstrip()


def _flattened(row: Scores, prefix: str = "") -> Scores:
    flat: Scores = {}
    for key, value in row.items():
        if key in ("against", "difference"):
            flat |= _flattened(value, f"{key}_")
        elif key != "intervals":
            flat[prefix + key] = value
    for score, ends in row["intervals"].items():
        flat[prefix + score] = math.nan if row[score] is None else row[score]
        flat[f"{prefix}{score}_low"], flat[f"{prefix}{score}_high"] = ends or (math.nan, math.nan)
    return flat


def write_report(report: Report, folder: Path) -> Path:
    """Write verification.json and the page, whose path is returned."""
    stored = json.dumps({"format": FORMAT, **report._asdict()}, indent=1, allow_nan=False)
    write_atomically(folder / "verification.json", stored.encode() + b"\n")
    page = folder / "verification.html"
    write_atomically(page, report.page().encode())
    return page


def read_report(folder: Path) -> Report | None:
    """The report that was last written into `folder`, if any was."""
    path = folder / "verification.json"
    if not path.is_file():
        return None
    stored: dict[str, Any] = read_versioned(path, FORMAT, "a verification")
    if not stored.keys() >= set(Report._fields):
        raise ProgwireError(f"{path}: is damaged; run `progwire verify` again")
    return Report(*(stored[name] for name in Report._fields))
