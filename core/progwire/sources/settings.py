"""`[sources.NAME]` in office.toml."""

import re
from datetime import datetime, timedelta
from string import Formatter
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from progwire.runtime.errors import suggest
from progwire.runtime.settings import FromCommandLine, Settings
from progwire.sources.presets import PRESETS

NO_BUDGET = 100_000
"""Requests a minute, at which they are no longer counted."""
_NOMADS_HOST = "nomads.ncep.noaa.gov"
_MEMBER = re.compile(r"\{member(?::([^}]*))?\}")
_POLL_PUBLIC = 60.0
_POLL_SERVER = 15.0
_POLL_DIRECTORY = 0.1

_Hours = Annotated[float, Field(ge=0, le=1_000_000)]


class SourceSettings(Settings):
    """Where a weather model's runs are found, and when."""

    preset: str | None = None
    """The name of a public model, such as `"gfs"`. It fills in the other keys, `url` and `cycles`
    among them. A key given beside it wins."""
    url: list[str] = Field(min_length=1)
    """An `http` or `https` template, or a local path or directory. A list names mirrors, which are
    tried in order."""
    cycles: list[Annotated[int, Field(ge=0, le=23)]] = Field(min_length=1)
    """The UTC hours at which the model starts."""
    members: list[Annotated[str, Field(pattern=r"^[\w.+-]+$")]] = Field([], max_length=200)
    """What `{member}` in `url` stands for, with the control first: `["c00", "p01"]` or `[0, 1,
    2]`."""
    delay: _Hours = 0
    """Hours after the cycle at which its first files may be expected, and polling starts."""
    deadline: _Hours = Field(default_factory=lambda table: table.get("delay", 0) + 6)
    """Hours after the cycle at which products go out with what there is. By default it is `delay` +
    6."""
    expires: _Hours = Field(default_factory=lambda table: table.get("delay", 0) + 24)
    """Hours after the cycle at which it is no longer worth sending. By default it is `delay` +
    24."""
    step: int = Field(6, ge=1, le=240)
    """Hours between the leads that are collected to make up a total or an extreme. Set it to 3 for
    a model with 3-hour totals."""
    poll: float = Field(_POLL_SERVER, ge=0.05, le=86_400)
    """Seconds between polls. By default it is 60 for a preset's hosts, 15 for other hosts, and 0.1
    for local files."""
    requests_per_minute: int = Field(100, ge=1, le=NO_BUDGET)
    """The most requests to each host, counted over all the office's sources and processes."""
    password_env: str | None = None
    """The environment variable with the password for `https://user@host/...`."""

    @property
    def remote(self) -> bool:
        return _is_remote(self.url[0])

    @property
    def plain(self) -> bool:
        """Whether it is a directory in which only a file's content tells its cycle."""
        return not self.remote and not any("cycle" in names_in(path) for path in self.url)

    @property
    def by_member(self) -> bool:
        """Whether each member of an ensemble has files of its own."""
        return any("member" in names_in(template) for template in self.url)

    @property
    def constant_lead(self) -> int | None:
        """The only lead that has the terrain, where a preset says so."""
        return PRESETS[self.preset].constant_lead if self.preset else None

    def has_lead(self, lead: int) -> bool:
        """False only for a lead that its preset's model never puts out."""
        return not self.preset or lead in PRESETS[self.preset].leads

    def may_hold(self, predictor: str) -> bool:
        """False only for a field that its preset's model never puts out."""
        preset = PRESETS.get(self.preset or "")
        # Other files of the same model may hold other fields.
        if not preset or not self.url[0].endswith(preset.archive[0].rpartition("/")[2]):
            return True
        return not re.fullmatch(preset.lacks, predictor)

    def of_member(self, member: str | None = None) -> Self:
        """The source of one member's files; by default the control's."""

        def filled(field: re.Match[str]) -> str:
            name = member or self.members[0]
            return format(int(name), field[1]) if field[1] else name

        return self.model_copy(update={"url": [_MEMBER.sub(filled, url) for url in self.url]})

    def archive(self, cycle: datetime) -> Self:
        """The source of a past cycle: a preset's archive, with the paths of that date."""
        urls, preset = self.url, PRESETS.get(self.preset or "")
        if preset and urls == preset.settings["url"]:
            urls = preset.archive
        if preset and preset.old_path and cycle < preset.old_path[0]:
            urls = [url.replace(*preset.old_path[1:]) for url in urls]
        if any(urlsplit(url).hostname == _NOMADS_HOST for url in urls):
            return self
        # Archives need no budget, and one that is busy says so.
        told = "requests_per_minute" in self.model_fields_set and not (
            preset and "requests_per_minute" in preset.settings
        )
        budget = self.requests_per_minute if told else NO_BUDGET
        return self.model_copy(update={"url": urls, "requests_per_minute": budget})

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
        filled = {**(PRESETS[str(preset)].settings if preset else {}), **table}
        if isinstance(filled.get("url"), str):
            # A URL may hold commas, but not before another URL.
            typed = isinstance(filled["url"], FromCommandLine)
            comma = r",(?=https?://)" if _is_remote(filled["url"]) else ","
            filled["url"] = re.split(comma, filled["url"]) if typed else [filled["url"]]
        if isinstance(filled.get("members"), list):
            filled["members"] = [str(member) for member in filled["members"]]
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
        if self.by_member and not self.members:
            raise ValueError("the url has {member}; list them, as in members = [0, 1, 2]")
        widths = any(field[1] for url in self.url for field in _MEMBER.finditer(url))
        if widths and not all(member.isdecimal() for member in self.members):
            raise ValueError("{member} takes a width only if the members are numbers; remove it")
        return self


def fill(template: str, cycle: datetime, lead: int) -> str:
    """The address that a checked template gives for one lead of a cycle."""
    return template.format(cycle=cycle, lead=lead)


def names_in(template: str) -> set[str]:
    """Which of `cycle`, `lead` and `member` a template uses."""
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
        if name not in ("cycle", "lead", "member") or conversion:
            right = "{cycle:%Y%m%d%H}, {lead:03d} and {member}"
            raise ValueError(f"cannot fill {{{name}}}; use {right}")
        if name == "cycle" and not re.fullmatch(r"[^%{]*(%-?[YymdjHMSbB][^%{]*)+", spec or ""):
            raise ValueError("{cycle} needs a date format, such as {cycle:%Y%m%d%H}")
        if name != "cycle" and not re.fullmatch(r"(0>?[1-9])?d?", spec or ""):
            raise ValueError(f"{{{name}}} takes only a width, such as {{{name}:03d}}")
    if _is_remote(template):
        try:
            address = urlsplit(fill(_MEMBER.sub("0", template), datetime(2000, 1, 1), 0))
            sound = bool(address.hostname) and address.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise ValueError("has no valid host and port; write https://host/path")
