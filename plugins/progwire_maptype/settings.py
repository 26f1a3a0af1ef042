"""The keys of `[techniques.maptype]`."""

import re
from typing import Literal

from pydantic import Field, field_validator

from progwire import Settings


class MapTypeSettings(Settings):
    advice: bool = True
    """Whether the method `memo` blends and caps its PoPs, as section V and Appendix A advise."""

    # The rest are for training. A model file keeps what it was trained with.
    area: tuple[float, ...] | None = None
    hours: int = Field(12, gt=0, le=240)
    region: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,16}$")
    keys: Literal["lund", "wr96"] = "lund"

    years: tuple[int, ...] | None = None
    reanalysis_url: str = "https://downloads.psl.noaa.gov/Datasets/ncep.reanalysis/pressure"
    ghcn_url: str = (
        "https://www.ncei.noaa.gov/data/global-historical-climatology-network-daily/access"
    )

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
