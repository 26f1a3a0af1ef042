"""A fire weather district, as its TOML file describes it."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from progwire import Place, Settings
from progwire_afwf.equations import COMPASS, Floats

FORMAT = 1
OBSERVATION_HOUR = 13
"""Local standard time of the day's fire weather observation: 1400 in summer time."""
_KM_PER_DEGREE = 111.2
# Points that stray less than this from one line give no gradient across it.
_MIN_SPREAD_KM = 10
# By zone, where they differed; each digit is a point.
_POINTS_IN_1_0 = {
    **{"402": "124", "415": "245", "637": "346", "405": "124", "406": "124"},
    **{"407": "4", "408": "146", "409": "46", "410": "467", "412": "46"},
}

Id = Annotated[str, Field(pattern="^[A-Z0-9]{1,6}$")]
Level = Annotated[int, Field(ge=1, le=5)]
State = Annotated[int, Field(ge=0, le=9)]


class _Table(Settings):
    # An id may be written as a bare number.
    model_config = ConfigDict(coerce_numbers_to_str=True)


class Point(_Table):
    lat: float = Field(ge=-85, le=85)
    lon: float = Field(ge=-180, le=360)


class Zone(Point):
    """A zone, at its verifying station."""

    name: str = ""
    elevation: float = Field(ge=-100, le=5000)
    points: list[Id] = Field(min_length=1)
    centre: str
    upslope: tuple[str, Annotated[float, Field(ge=0, le=50)]] = ("N", 0)
    """The direction that the normal afternoon wind blows from, and its speed in mph."""
    cx: float = Field(4, ge=0, le=50)
    cy: float = Field(4, ge=0, le=50)
    """Mph of wind from a pressure gradient of 1 hPa in 100 km, eastward and northward."""
    mu: float = Field(0.2, ge=0, le=1)
    """The share of the 700-hPa wind that full mixing brings down."""
    station: str | None = Field(None, pattern="^[0-9]{6}$")
    """The station's number in FCST lines."""

    @field_validator("upslope")
    @classmethod
    def _check_direction(cls, upslope: tuple[str, float]) -> tuple[str, float]:
        direction = upslope[0].strip().upper()
        if direction not in COMPASS:
            raise ValueError(f"{upslope[0]!r} is no direction; use one of {', '.join(COMPASS)}")
        return direction, upslope[1]


class District(_Table):
    format: int = Field(ge=1)
    name: str = Field(min_length=1, max_length=40)
    utc_offset: int = Field(ge=-12, le=14)
    """Hours by which local standard time is ahead of UTC."""
    prog_hour: int = Field(ge=0, le=23)
    """The UTC hour of the prog that stands for the afternoon."""
    rain_rate: float = Field(1, gt=0)
    """Mm an hour, which turns the model's precipitation into its duration."""
    snow_depth: float = Field(300, ge=0, le=1500)
    """Metres that snow falls below the freezing level before it melts."""
    points: dict[Id, Point] = Field(min_length=3, max_length=100)
    centres: dict[str, list[Id]]
    weather: dict[Level, list[tuple[float, State]]] = Field(
        default_factory=lambda: _boise_weather()
    )
    zones: dict[Id, Zone] = Field(min_length=1, max_length=500)

    @property
    def observation(self) -> int:
        """Hours from the prog to the afternoon's observation: -4 at Boise."""
        return (OBSERVATION_HOUR - self.utc_offset - self.prog_hour + 12) % 24 - 12

    def local_time(self, valid: Any, day: int) -> Any:
        """The standard time of the observation that progs stand for, `day` days later."""
        return valid + np.timedelta64(24 * day + self.observation + self.utc_offset, "h")

    def point_places(self) -> list[Place]:
        return [Place(key, lat=point.lat, lon=point.lon) for key, point in self.points.items()]

    def zone_places(self) -> list[Place]:
        return [Place(key, z.name, z.lat, z.lon, z.elevation) for key, z in self.zones.items()]

    def slopes(self, points: list[str]) -> Floats | None:
        """Weights [2, point] that give the slope per km, east and north, of the best plane.

        None if the points define no plane.
        """
        if len(points) < 3:
            return None
        lat, lon = np.array([(self.points[key].lat, self.points[key].lon) for key in points]).T
        east = ((lon - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat.mean()))
        km = _KM_PER_DEGREE * np.column_stack([east - east.mean(), lat - lat.mean()])
        if np.linalg.matrix_rank(km, tol=_MIN_SPREAD_KM) < 2:
            return None
        weights: Floats = np.linalg.pinv(km)
        return weights

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, table: Any) -> Any:
        found = table.get("format")
        if isinstance(found, int) and found > FORMAT:
            raise ValueError(
                f"has format {found}, and this release reads up to {FORMAT}; upgrade progwire"
            )
        return table

    @field_validator("weather")
    @classmethod
    def _check_weather_table(cls, weather: dict[int, list[tuple[float, int]]]) -> Any:
        for level in range(1, 6):
            limits = [limit for limit, _ in weather.get(level, ())]
            if limits != sorted(set(limits)) or limits[-1:] != [100]:
                raise ValueError(f"give level {level} humidities that rise, and end at 100")
        return weather

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if abs(self.observation) > 6:
            usual = (OBSERVATION_HOUR - self.utc_offset) % 24
            raise ValueError(
                f"prog_hour {self.prog_hour} is not in the afternoon; check the sign of "
                f"utc_offset, or choose an hour within 6 of {usual} UTC"
            )
        for name, points in self.centres.items():
            self._check_points(f"centres.{name}", points)
            if self.slopes(points) is None:
                raise ValueError(f"centres.{name}: give it three points that are not in one line")
        for name, zone in self.zones.items():
            self._check_points(f"zones.{name}.points", zone.points)
            if zone.centre not in self.centres:
                cause = f"zones.{name}.centre: there is no centre {zone.centre!r}"
                raise ValueError(f"{cause}; use one of {', '.join(self.centres)}")
        return self

    def _check_points(self, where: str, points: list[str]) -> None:
        for point in points:
            if point not in self.points:
                known = ", ".join(self.points)
                raise ValueError(f"{where}: there is no point {point!r}; use one of {known}")
            if points.count(point) > 1:
                raise ValueError(f"{where}: has point {point} twice; name it once")


def as_in_release_1_0(district: District) -> District:
    """Boise's points and weather table as they were when release 1.0 fitted its model files."""
    update: dict[str, Any] = {}
    if district == boise() or "weather" not in district.model_fields_set:
        update["weather"] = district.weather | {4: [(30, 1), (50, 2), (65, 8), (85, 9), (100, 6)]}
    if district == boise():
        update["zones"] = {
            key: zone.model_copy(update={"points": list(_POINTS_IN_1_0.get(key, zone.points))})
            for key, zone in district.zones.items()
        }
    return district.model_copy(update=update)


def _boise_weather() -> dict[int, list[tuple[float, int]]]:
    return boise().weather


@cache
def boise() -> District:
    return District.read(Path(__file__).with_name("boise.toml"))
