"""office.toml, with what `--set` lays over it."""

import difflib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from progwire.domain.places import Area
from progwire.outlets.settings import OutletSettings
from progwire.readers.reader import InputSettings
from progwire.runtime.errors import UsageError, suggest
from progwire.runtime.files import check_format
from progwire.runtime.settings import FromCommandLine, Model, Settings, read_toml, validate
from progwire.sources.observations import ObservationSettings
from progwire.sources.settings import SourceSettings

Assignment = str | tuple[str, Any]
"""KEY=VALUE as typed, or from Python a key and its value."""

FORMAT = 1
NOT_FOR_ALERTS = {"products", "formats", "envelope", "filename", "test", "max_age"}
_SINGLE = ("office", "input", "retention", "board", "alerts")
NAMED_TABLES = ("sources", "observations", "techniques", "products", "outlets")
TABLES = (*_SINGLE, *NAMED_TABLES)


def _four_letters(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{4}", text):
        raise ValueError(f"{text!r} cannot stand in a heading; give four letters, such as KBOI")
    return text.upper()


def _time_zone(name: str) -> str:
    """Listing the zones is slow, so it is left for a name that fails."""
    with suppress(KeyError, ValueError, OSError):
        return "UTC" if name == "UTC" else ZoneInfo(name).key
    zones = sorted(available_timezones())
    wanted = name.strip().lower().replace(" ", "_")
    near = [zone for zone in zones if wanted in (zone.lower(), zone.lower().rpartition("/")[2])]
    near = near or difflib.get_close_matches(name, zones, n=1, cutoff=0.8)
    remedy = f"did you mean {near[0]!r}?" if near else "give an IANA name, such as America/Chicago"
    raise ValueError(f"there is no time zone {name!r}; {remedy}")


class OwnSettings(Settings):
    """Who the office is, and where it forecasts for."""

    id: Annotated[str, AfterValidator(_four_letters)] = "XLOC"
    """Four letters that name the office in every heading (the WMO's CCCC)."""
    name: str = "Local office"
    """The name that is printed on the products."""
    stations: Path | None = None
    """A table of `id,name,lat,lon,elevation`, for the techniques that take any station. By default
    they forecast for the 234 standard stations."""
    timezone: Annotated[str, AfterValidator(_time_zone)] = "UTC"
    """An IANA name such as `"America/Chicago"`, for products in local time. Headings and all
    settings stay in UTC."""
    units: Literal["us", "metric"] = "metric"
    """The units that mos's products, the default bulletin, `request` and the board show. Guidance
    keeps its elements' own units."""


class ProductSettings(Settings):
    """Changes to one product. Whatever is left out stays as its plugin declares it.

    `progwire check` lists the products with their headings and templates.
    """

    heading: str | None = None
    """The WMO `TTAAii`, such as `"FOUS12"`. The default is a placeholder for the heading that your
    office is assigned. No two bulletins should share one, or the later goes out as the other's
    `RRA`. The further parts of a long bulletin take the next numbers; `check` allows for a line for
    each place, or for the most parts that the bulletin has had."""
    awips: str | None = None
    """For a bulletin: the first three letters of its AWIPS id, which the office's id completes, or
    the whole id. `check` warns of an id that belongs to an NWS watch or warning. downslope's
    default, `DSW`, is such an id. It stays for offices that route by it, and `init` writes
    `DSL`."""
    number: str | None = None
    """For a chart: the number that is printed in its corner."""
    template: str | None = None
    """The template that makes it, as a path under `templates/`."""
    area: Area | None = None
    """For a chart: what it shows, as `[south, north, west, east]` in degrees."""
    review: Annotated[float, Field(ge=0, le=100_000)] | bool = False
    """Minutes for which it is held for review before it goes out by itself. `true` holds it until
    it is released."""


class AlertSettings(OutletSettings):
    """Where to say that something needs attention. It is addressed as an outlet is.

    It takes an outlet's keys, except `products`, `formats`, `envelope`, `filename`, `test` and
    `max_age`. Its `url` cannot be a WMO socket.
    """

    after: float = Field(0, ge=0, le=10_080)
    """Minutes that a trouble must last before you are told of it."""

    @classmethod
    def _on_address_as_directory(cls, cause: str) -> None:
        """Nobody would ever see those alerts."""
        raise ValueError(cause)

    @model_validator(mode="after")
    def _takes_no_products(self) -> Self:
        if given := self.model_fields_set & NOT_FOR_ALERTS:
            raise ValueError(f"{min(given)} means nothing to alerts; remove it")
        if self.scheme == "wmo":
            raise ValueError("url: a WMO socket takes no alerts; use mail, HTTP or a directory")
        return self


class RetentionSettings(Settings):
    """How many days things are kept after their cycle was last worked on.

    Nothing is removed from a source's directory or from an outlet. So that a wrong clock purges
    nothing, a jump of the clock counts as one day at most, until two cycles of the new date have
    arrived.
    """

    inputs: float = Field(2, ge=0, le=36_500)
    """The downloads. `request` uses them to forecast for stations outside the office's list."""
    products: float = Field(30, gt=0, le=36_500)
    """Every version of each product, with its deliveries. What is still undelivered by then is
    given up, and logged."""
    guidance: float = Field(1100, gt=0, le=36_500)
    """The guidance that `verify` reads, and the record that its cycle was sent. It is kept at least
    as long as the products."""
    history: float | None = Field(None, ge=1, le=36_500)
    """The history, counted from the time of each cycle or observation. By default it is kept for
    ever."""


class BoardSettings(Settings):
    """Where `serve` shows the web board."""

    enabled: bool = True
    """Whether there is a board."""
    host: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:%-]+$")] = "127.0.0.1"
    """The address that it listens on."""
    port: int = Field(8074, ge=0, le=65_535)
    """The port that it listens on. 0 takes any that is free."""


# A key lands in the table above when the # is taken from its line, but not from its own table's.
_TABLE_OF = {
    **dict.fromkeys(("heading", "awips", "review"), "[products.NAME]"),
    **dict.fromkeys(("host", "port"), "[board]"),
    **dict.fromkeys(("inputs", "guidance"), "[retention]"),
}


@dataclass(frozen=True)
class OfficeSettings:
    """Every table, checked; but a technique's is checked once its plugin is known."""

    file: Path | None
    home: Path
    """Where relative paths start."""
    office: OwnSettings
    input: InputSettings
    retention: RetentionSettings
    board: BoardSettings
    alerts: AlertSettings | None
    sources: dict[str, SourceSettings]
    observations: dict[str, ObservationSettings]
    techniques: dict[str, dict[str, Any]]
    listed: tuple[str, ...]
    """The techniques that have a table in the file."""
    products: dict[str, ProductSettings]
    outlets: dict[str, OutletSettings]

    def where(self, table: str) -> str:
        """A table as messages name it."""
        return _where(self.file, table)


def read_office(file: Path | None, sets: Sequence[Assignment] = ()) -> OfficeSettings:
    """The settings of `file`, else of ./office.toml if there is one, else the built-in ones."""
    if file is None and Path("office.toml").is_file():
        file = Path("office.toml")
    tables = _read_tables(file) if file else {}
    listed = tuple(tables.get("techniques", ()))
    for assignment in sets:
        _assign(tables, assignment)
    home = file.absolute().parent if file else Path.cwd()

    def single(kind: type[Model], section: str) -> Model:
        return validate(kind, tables.get(section, {}), _where(file, section), home, (), _TABLE_OF)

    def named(kind: type[Model], section: str) -> dict[str, Model]:
        return {
            name: validate(kind, table, _where(file, f"{section}.{name}"), home, (), _TABLE_OF)
            for name, table in tables.get(section, {}).items()
        }

    return OfficeSettings(
        file=file,
        home=home,
        office=single(OwnSettings, "office"),
        input=single(InputSettings, "input"),
        retention=single(RetentionSettings, "retention"),
        board=single(BoardSettings, "board"),
        alerts=single(AlertSettings, "alerts") if "alerts" in tables else None,
        sources=named(SourceSettings, "sources"),
        observations=named(ObservationSettings, "observations"),
        techniques=tables.get("techniques", {}),
        listed=listed,
        products=named(ProductSettings, "products"),
        outlets=named(OutletSettings, "outlets"),
    )


def _where(file: Path | None, table: str) -> str:
    return f"{file}: [{table}]" if file else f"[{table}]"


def _read_tables(file: Path) -> dict[str, Any]:
    tables = read_toml(file)
    version = tables.pop("format", FORMAT)
    check_format(int(version) if str(version).isdecimal() else version, FORMAT, file)
    for section, table in tables.items():
        if section not in TABLES:
            remedy = suggest(section, TABLES)
            raise UsageError(f"{file}: there is no table [{section}]; {remedy}")
        inner = table.values() if section in NAMED_TABLES and isinstance(table, dict) else [table]
        if not all(isinstance(each, dict) for each in inner):
            example = f"[{section}.NAME]" if section in NAMED_TABLES else f"[{section}]"
            raise UsageError(
                f"{file}: the keys of {section} must stand in a table; write {example}"
            )
    return tables


def _assign(tables: dict[str, Any], assignment: Assignment) -> None:
    """Lay KEY=VALUE over the tables. A key that starts with no table's name is a technique's."""
    if isinstance(assignment, str):
        key, equals, text = assignment.partition("=")
        value: Any = FromCommandLine(text.strip())
    else:
        (key, value), equals = assignment, "="
    path = key.strip().split(".")
    if path[0] not in TABLES:
        path.insert(0, "techniques")
    if not equals or len(path) != (2 if path[0] in _SINGLE else 3):
        examples = "pofp.leads=12,24, office.id=KBOI or products.pofp-bulletin.heading=FOUS12"
        raise UsageError(f"--set {key}: write TABLE.KEY=VALUE, as in {examples}")
    for step in path[:-1]:
        tables = tables.setdefault(step, {})
    tables[path[-1]] = value
