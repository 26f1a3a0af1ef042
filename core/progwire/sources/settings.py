"""`[sources.NAME]` in office.toml."""

import re
from datetime import datetime, timedelta
from string import Formatter
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from progwire.runtime.errors import suggest
from progwire.runtime.settings import Settings

_NOMADS = "https://nomads.ncep.noaa.gov/pub/data/nccf/com"
_GFS = "gfs.{cycle:%Y%m%d}/{cycle:%H}/atmos/gfs.t{cycle:%H}z.pgrb2.0p25.f{lead:03d}"
_HRRR = "hrrr.{cycle:%Y%m%d}/conus/hrrr.t{cycle:%H}z.wrfprsf{lead:02d}.grib2"
_IFS = "{cycle:%Y%m%d}/{cycle:%H}z/ifs/0p25/oper/{cycle:%Y%m%d%H}0000-{lead}h-oper-fc.grib2"

PRESETS: dict[str, dict[str, Any]] = {
    "gfs": {
        "url": [f"https://noaa-gfs-bdp-pds.s3.amazonaws.com/{_GFS}", f"{_NOMADS}/gfs/prod/{_GFS}"],
        "cycles": [0, 6, 12, 18],
        "delay": 3.25,
        "deadline": 6,
        "expires": 18,
    },
    "hrrr": {
        "url": [
            f"https://noaa-hrrr-bdp-pds.s3.amazonaws.com/{_HRRR}",
            f"{_NOMADS}/hrrr/prod/{_HRRR}",
        ],
        "cycles": [0, 6, 12, 18],
        "delay": 0.75,
        "deadline": 3,
        "expires": 12,
    },
    "ecmwf": {
        "url": [f"https://data.ecmwf.int/forecasts/{_IFS}"],
        "cycles": [0, 12],
        "delay": 6.5,
        "deadline": 10,
        "expires": 24,
    },
}
_POLL_PUBLIC = 60.0
_POLL_SERVER = 15.0
_POLL_DIRECTORY = 0.1

_Hours = Annotated[float, Field(ge=0, le=1_000_000)]


class SourceSettings(Settings):
    """Where a model's runs are found, and when. A key given beside a preset wins over it."""

    preset: str | None = None
    url: list[str] = Field(min_length=1)
    """Mirrors, tried in order: URL templates, or else local paths from the office's directory."""
    cycles: list[Annotated[int, Field(ge=0, le=23)]] = Field(min_length=1)
    """The UTC hours at which the model starts, in rising order."""
    delay: _Hours = 0
    """Hours after the cycle at which its first files may be expected."""
    deadline: _Hours = Field(default_factory=lambda table: table.get("delay", 0) + 6)
    """Hours after the cycle at which products go out with what there is."""
    expires: _Hours = Field(default_factory=lambda table: table.get("delay", 0) + 24)
    """Hours after the cycle at which it is no longer worth sending."""
    step: int = Field(6, ge=1, le=240)
    """Hours between the leads that are collected to make up a total or an extreme."""
    poll: float = Field(_POLL_SERVER, ge=0.05, le=86_400)
    """Seconds between polls; by default 60 for a preset's hosts, 15 for others, 0.1 for files."""
    requests_per_minute: int = Field(100, ge=1, le=100_000)
    """For each host, counted over all the office's sources."""
    password_env: str | None = None
    """The environment variable with the password of the user that a URL names."""

    @property
    def remote(self) -> bool:
        return _is_remote(self.url[0])

    @property
    def plain(self) -> bool:
        """Whether it is a directory in which only a file's content tells its cycle."""
        return not self.remote and not any("cycle" in names_in(path) for path in self.url)

    def cycle_after(self, cycle: datetime) -> datetime:
        later = (cycle + timedelta(hours=hours) for hours in range(1, 25))
        return next(time for time in later if time.hour in self.cycles)

    def latest_cycle(self, now: datetime) -> datetime:
        """The newest cycle whose files may be expected by `now`."""
        time = (now - timedelta(hours=self.delay)).replace(minute=0, second=0, microsecond=0)
        while time.hour not in self.cycles:
            time -= timedelta(hours=1)
        return time

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        preset = table.get("preset")
        if preset is not None and str(preset) not in PRESETS:
            raise ValueError(f"has no preset {preset!r}; {suggest(str(preset), PRESETS)}")
        filled = {**PRESETS.get(str(preset), {}), **table}
        if isinstance(filled.get("url"), str):
            # Not split at commas, which a URL may hold.
            filled["url"] = [filled["url"]]
        urls = filled.get("url")
        if isinstance(urls, list) and not any(_is_remote(str(url)) for url in urls):
            filled.setdefault("poll", _POLL_DIRECTORY)
        if "url" not in table:
            filled.setdefault("poll", _POLL_PUBLIC)
        return filled

    @field_validator("url")
    @classmethod
    def _check_templates(cls, templates: list[str]) -> list[str]:
        for template in templates:
            _check_template(template)
        if len({_is_remote(template) for template in templates}) > 1:
            raise ValueError("mixes servers and local paths; make a source of each")
        return [template.removeprefix("file://") for template in templates]

    @field_validator("cycles")
    @classmethod
    def _sort_cycles(cls, hours: list[int]) -> list[int]:
        return sorted(set(hours))

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.expires <= self.delay or self.deadline < self.delay:
            raise ValueError(
                f"delay ({self.delay:g} h after the cycle) must come before deadline"
                f" ({self.deadline:g} h) and expires ({self.expires:g} h); raise them"
            )
        return self


def fill(template: str, cycle: datetime, lead: int) -> str:
    """The address that a checked template gives for one lead of a cycle."""
    return template.format(cycle=cycle, lead=lead)


def names_in(template: str) -> set[str]:
    """Which of `cycle` and `lead` a template uses."""
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def _is_remote(template: str) -> bool:
    return template.lower().startswith(("http://", "https://"))


def _check_template(template: str) -> None:
    """Messages quote only the faulty part, since the whole may hold a password."""
    if not template.strip() or re.search(r"[\x00-\x1f]", template):
        raise ValueError("is empty or holds a control character; give a URL or a path")
    scheme = re.match(r"(\w+)://", template)
    if scheme and not _is_remote(template) and scheme[1] != "file":
        raise ValueError(f"cannot collect from {scheme[0]}; use http://, https:// or a local path")
    try:
        parts = list(Formatter().parse(template))
    except ValueError:
        raise ValueError("has an unmatched brace; write a literal one as {{ or }}") from None
    for _, name, spec, conversion in parts:
        if name is None:
            continue
        if name not in ("cycle", "lead") or conversion:
            raise ValueError(f"cannot fill {{{name}}}; use {{cycle:%Y%m%d%H}} and {{lead:03d}}")
        if name == "cycle" and not re.fullmatch(r"[^%{]*(%-?[YymdjHMSbB][^%{]*)+", spec or ""):
            raise ValueError("{cycle} needs a date format, such as {cycle:%Y%m%d%H}")
        if name == "lead" and not re.fullmatch(r"(0>?[1-9])?d?", spec or ""):
            raise ValueError("{lead} takes only a width, such as {lead:03d}")
    if _is_remote(template):
        try:
            address = urlsplit(fill(template, datetime(2000, 1, 1), 0))
            sound = bool(address.hostname) and address.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise ValueError("has no valid host and port; write https://host/path")
