"""The public models that a source can name with `preset`, and what each puts out."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

_NOMADS = "https://nomads.ncep.noaa.gov/pub/data/nccf/com"
_GFS = "gfs.{cycle:%Y%m%d}/{cycle:%H}/atmos/gfs.t{cycle:%H}z.pgrb2.0p25.f{lead:03d}"
_GEFS = (
    "gefs.{cycle:%Y%m%d}/{cycle:%H}/atmos/pgrb2ap5/ge{member}.t{cycle:%H}z.pgrb2a.0p50.f{lead:03d}"
)
_HRRR = "hrrr.{cycle:%Y%m%d}/conus/hrrr.t{cycle:%H}z.wrfprsf{lead:02d}.grib2"
_IFS = "{cycle:%Y%m%d}/{cycle:%H}z/ifs/0p25/oper/{cycle:%Y%m%d%H}0000-{lead}h-oper-fc.grib2"
_GFS_BUCKET = f"https://noaa-gfs-bdp-pds.s3.amazonaws.com/{_GFS}"
_GEFS_BUCKET = f"https://noaa-gefs-pds.s3.amazonaws.com/{_GEFS}"
_HRRR_BUCKET = f"https://noaa-hrrr-bdp-pds.s3.amazonaws.com/{_HRRR}"


class Preset(NamedTuple):
    settings: dict[str, Any]
    """The keys of `[sources.NAME]` that it fills in."""
    leads: Sequence[int]
    lacks: str
    """A pattern for the names of the standard predictors that its files never hold."""
    archive: list[str]
    """Mirrors that keep every run. NOMADS is never one: it keeps ten days, and blocks."""
    first_cycle: datetime
    """Of the archive."""
    record_megabytes: float
    """Roughly the size of one field."""
    constant_lead: int | None = None
    """The only lead that has the terrain, if not all do."""
    old_path: tuple[datetime, str, str] | None = None
    """Before that cycle, the path had the second text in place of the first."""
    cycle_step: int = 6
    """Hours from one of the model's runs to the next."""


PRESETS = {
    "gfs": Preset(
        {
            "url": [_GFS_BUCKET, f"{_NOMADS}/gfs/prod/{_GFS}"],
            "cycles": [0, 6, 12, 18],
            "delay": 3.25,
            "deadline": 6,
            "expires": 18,
        },
        leads=[*range(120), *range(120, 385, 3)],
        lacks=r"gust|snowfall|td\d+|wind(\d+m?|_dir)|(rh_ice|vorticity)\d+",
        archive=[_GFS_BUCKET, f"https://storage.googleapis.com/global-forecast-system/{_GFS}"],
        first_cycle=datetime(2021, 1, 1),
        record_megabytes=0.8,
        old_path=(datetime(2021, 3, 22, 12), "/atmos/", "/"),
    ),
    "gefs": Preset(
        {
            "url": [_GEFS_BUCKET],
            "members": ["c00", *(f"p{number:02d}" for number in range(1, 31))],
            "cycles": [0, 6, 12, 18],
            "delay": 3.75,
            "deadline": 7,
            "expires": 18,
            "requests_per_minute": 2000,
        },
        leads=[*range(0, 240, 3), *range(240, 385, 6)],
        lacks=r"gust.*|snowfall|td\d+m?|wind\d+m?|tsfc|t_bl|rh_mean|freezing_level|visibility"
        r"|cloud_(low|mid|high|total)|ceiling|cape|cin|mlcape|pbl_height|wind_dir|q2m|omega(?!850)\d+"
        r"|(q|rh_ice|(absolute_)?vorticity)\d+"
        r"|(z|t|rh|u|v)(?!(10|50|100|200|250|500|700|850|925|1000)$)\d+(?<![zuv]300)(?<![uv]400)",
        archive=[_GEFS_BUCKET],
        first_cycle=datetime(2020, 9, 23, 12),
        record_megabytes=0.2,
        constant_lead=0,
    ),
    "hrrr": Preset(
        {
            "url": [_HRRR_BUCKET, f"{_NOMADS}/hrrr/prod/{_HRRR}"],
            "cycles": [0, 6, 12, 18],
            "delay": 0.75,
            "deadline": 3,
            "expires": 12,
        },
        leads=range(49),
        lacks=r"gust|tmax|tmin|rh_mean|t_bl|wind(\d+|_dir)|(rh_ice|vorticity)\d+",
        archive=[_HRRR_BUCKET],
        first_cycle=datetime(2020, 12, 2, 12),
        record_megabytes=1.2,
        cycle_step=1,
    ),
    "ecmwf": Preset(
        {
            "url": [f"https://data.ecmwf.int/forecasts/{_IFS}"],
            "cycles": [0, 12],
            "delay": 6.5,
            "deadline": 10,
            "expires": 24,
            "step": 3,
        },
        leads=[*range(0, 144, 3), *range(144, 361, 6)],
        lacks=r"snowfall|(td|rh|absolute_vorticity)\d+|wind(\d+m?|_dir)|rh2m|q2m|t_bl|rh_mean"
        r"|freezing_level|visibility|ceiling|pbl_height|cape|cin|mlcape|gust_instant",
        archive=[
            f"https://storage.googleapis.com/ecmwf-open-data/{_IFS}",
            f"https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com/{_IFS}",
        ],
        first_cycle=datetime(2024, 2, 29),
        record_megabytes=0.7,
        constant_lead=0,
    ),
}
