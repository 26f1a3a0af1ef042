"""The keys of `[techniques.maptype]`."""

import re
from typing import Literal

from pydantic import Field, field_validator

from progwire import Settings


class MapTypeSettings(Settings):
    """A model file keeps the settings that it was trained with."""

    advice: bool = True
    """Whether the method `memo` blends and caps its PoPs, as section V and Appendix A advise."""

    area: tuple[float, ...] | None = None
    """For training: `[south, north, west, east]` in degrees. Maps are then typed on the archive's
    own 6 to 5,000 points in this box. By default they are typed on the memo's western grid."""
    hours: int = Field(12, gt=0, le=240)
    """For training: the length of the period, which must be that of the observations."""
    region: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,16}$")
    """For training: the place that the elements `type` and `correlation` belong to. By default it
    is `WEST`, or `AREA` if `area` is set."""
    keys: Literal["lund", "wr96"] = "lund"
    """For training: whether the key maps are found by Lund's method, or are those of the memo,
    WR-96."""

    years: tuple[int, ...] | None = None
    """For `train --fetch`: the first and the last year. By default it fetches ten years, up to 2025
    or `--until`."""
    reanalysis_url: str = "https://downloads.psl.noaa.gov/Datasets/ncep.reanalysis/pressure"
    """For `train --fetch`: the folder that holds the files `hgt.YYYY.nc`."""
    ghcn_url: str = (
        "https://www.ncei.noaa.gov/data/global-historical-climatology-network-daily/access"
    )
    """For `train --fetch`: the folder that holds GHCN's access files, `ID.csv`."""

    @field_validator("area")
    @classmethod
    def _is_a_box(cls, area: tuple[float, ...]) -> tuple[float, ...]:
        if len(area) != 4 or not -90 <= area[0] < area[1] <= 90 or max(map(abs, area)) > 360:
            raise ValueError("give south, north, west and east in degrees, such as 40,50,-5,15")
        return area

    @field_validator("reanalysis_url", "ghcn_url")
    @classmethod
    def _is_a_folder_on_the_web(cls, url: str) -> str:
        if not re.fullmatch(r"https?://[^\s/?#]+(/[^\s?#]*)?", url):
            raise ValueError("give the http:// or https:// address of the files' folder")
        return url

    @field_validator("years")
    @classmethod
    def _is_a_span(cls, years: tuple[int, ...]) -> tuple[int, ...]:
        if len(years) not in (1, 2) or not 1948 <= years[0] <= years[-1] <= 2026:
            raise ValueError("give the first and the last, of the reanalysis's 1948 to 2026")
        return years
