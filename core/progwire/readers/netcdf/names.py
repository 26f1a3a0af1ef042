"""What a NetCDF variable holds, by its CF standard name or by the name its producer gives it."""

import re
from collections.abc import Callable

from progwire.domain.predictor import Predictor
from progwire.readers.netcdf.library import Dataset, Variable, text

# These need a level to make a predictor's name.
NEEDS_LEVEL = ("z", "t", "td", "rh", "u", "v", "wind")


def _table(spellings: dict[str, str]) -> dict[str, str]:
    return {word: ours for ours, words in spellings.items() for word in words.split()}


# ECMWF's, PSL's, CMIP's and wgrib2's names that say both what and where.
_SINGLE_LEVEL = _table(
    {
        "t2m": "t2m 2t tas mx2t mn2t tasmax tasmin",
        "td2m": "d2m 2d",
        "rh2m": "r2 hurs",
        "u10m": "u10 10u uas",
        "v10m": "v10 10v vas",
        "wind10m": "si10 sfcwind",
        "mslp": "msl slp psl prmsl prmsl_meansealevel",
        "psfc": "sp pres_surface",
        "terrain": "orog hgt_surface",
        "tsfc": "skt tmp_surface",
        "precip": "tp apcp apcp_surface",
        "cloud_low": "lcc",
        "cloud_mid": "mcc",
        "cloud_high": "hcc",
    }
)
_STANDARD = _table(
    {
        "z": "geopotential_height geopotential",
        "t": "air_temperature",
        "td": "dew_point_temperature",
        "rh": "relative_humidity",
        "u": "eastward_wind x_wind grid_eastward_wind",
        "v": "northward_wind y_wind grid_northward_wind",
        "wind": "wind_speed",
        "mslp": "air_pressure_at_mean_sea_level air_pressure_at_sea_level",
        "psfc": "surface_air_pressure",
        "terrain": "surface_altitude surface_geopotential",
        "tsfc": "surface_temperature",
        "freezing_level": "freezing_level_altitude",
        "precip": "precipitation_amount lwe_thickness_of_precipitation_amount",
        "snowfall": "thickness_of_snowfall_amount",
        "gust": "wind_speed_of_gust",
        "cloud_low": "low_type_cloud_area_fraction",
        "cloud_mid": "medium_type_cloud_area_fraction",
        "cloud_high": "high_type_cloud_area_fraction",
    }
)
_SHORT = _table(
    {
        "z": "z gh hgt zg geopotential_height geopotential",
        "t": "t air ta tmp temperature",
        "td": "dpt dewpoint_temperature dew_point_temperature",
        "rh": "r rh rhum hur relative_humidity",
        "u": "u uwnd ua ugrd u-component_of_wind",
        "v": "v vwnd va vgrd v-component_of_wind",
        "wind": "ws wspd wind_speed",
    }
)
# THREDDS joins parameter, kind of level and, for a period, its length and process.
_THREDDS_PERIOD = r"_(mixed_intervals|\d+_hour)_[a-z]+$"
_THREDDS_LEVELS = r"_(isobaric|height_above_ground)$"
_THREDDS = _table(
    {
        "mslp": "pressure_reduced_to_msl_msl mslp_eta_model_reduction_msl "
        "mslp_maps_system_reduction_msl",
        "psfc": "pressure_surface",
        "terrain": "geopotential_height_surface",
        "tsfc": "temperature_surface",
        "freezing_level": "geopotential_height_zerodegc_isotherm",
        "precip": "total_precipitation_surface",
        "tmax": "maximum_temperature_height_above_ground",
        "tmin": "minimum_temperature_height_above_ground",
        "cloud_low": "low_cloud_cover_low_cloud total_cloud_cover_low_cloud",
        "cloud_mid": "medium_cloud_cover_middle_cloud total_cloud_cover_middle_cloud",
        "cloud_high": "high_cloud_cover_high_cloud total_cloud_cover_high_cloud",
        "t": "temperature_pressure_difference_layer",
        "rh": "relative_humidity_sigma_layer",
    }
)
_WGRIB2 = r"([a-z]+)_(?:(\d+)mb|(\d+m)aboveground)"
# ECMWF's u100 is at 100 m and WRF's T2 at 2 m, so such a name alone is no pressure level.
_METRES_OR_HPA = r"z\d|(t|td|rh|u|v|wind)(1?\d?\d|200)"

_PROCESSES = {
    "": "point instant individual other",
    "sum": "sum accum accumulation total",
    "max": "max maximum",
    "min": "min minimum",
    "mean": "mean avg avgua avgid avgad avgas avgfc average",
}
_PROCESS_OF = _table(_PROCESSES)
_NO_VALUE = r"anomal|spread|standard.(deviation|error)|probabilit|percentile|ensemble.mean|climatol"
_MODELS = {
    r"NCEP.DOE": "NCEP/DOE reanalysis",
    r"N(CEP|MC)(.NCAR)? Reanalysis": "NCEP/NCAR reanalysis",
    r"\bERA.?Interim": "ERA-Interim",
    r"\bERA.?5|adaptor\.mars": "ERA5",
    r"\bGEFS|Global Ensemble": "GEFS",
    r"\bGFS|Global Forecast System": "GFS",
    r"\bHRRR": "HRRR",
    r"\bNARR\b": "NARR",
    r"\bNAM\b": "NAM",
    r"\bRAP\b|Rapid Refresh": "RAP",
}


def quantity(variable: Variable, predictor: Callable[[str], Predictor | None]) -> str:
    """A predictor's name, one of `NEEDS_LEVEL`, or "" for what is neither."""
    name, standard = str(variable.name).lower(), text(variable, "standard_name")
    thredds = re.sub(_THREDDS_PERIOD, "", name)
    if known := _SINGLE_LEVEL.get(name) or _THREDDS.get(thredds):
        return known
    if (parts := re.fullmatch(_WGRIB2, name)) and parts[1] in _SHORT:
        return _SHORT[parts[1]] + (parts[2] or parts[3])
    if name not in _SHORT and predictor(name) and not re.fullmatch(_METRES_OR_HPA, name):
        return name
    if standard not in ("", "unknown"):
        return _STANDARD.get(standard, "")
    if name == "pres" and on_ground(variable):
        return "psfc"
    return _SHORT.get(re.sub(_THREDDS_LEVELS, "", thredds), "")


def on_ground(variable: Variable) -> bool:
    level = text(variable, "level_desc") or text(variable, "GRIB_typeOfLevel")
    # PSL also calls the lowest sigma level the surface.
    return level.lower() == "surface" and "sigma" not in text(variable, "long_name").lower()


def process(variable: Variable, flat: set[str]) -> str:
    """The statistic over time: "" for an instant, "sum", "max", "min", or one such as "mean".

    `flat` names the horizontal axes, over which a mean is still a value.
    """
    words = " ".join(text(variable, key) for key in ("long_name", "standard_name", "statistic"))
    if odd := re.search(rf"({_NO_VALUE})[a-z]*", f"{variable.name} {words}".lower()):
        return odd[0].replace("_", " ")
    if kind := {"es": "spread", "em": "ensemble mean"}.get(text(variable, "GRIB_dataType")):
        return kind
    methods = re.sub(r"\(.*?\)", "", text(variable, "cell_methods"))
    stated = [
        method
        for axes, method in re.findall(r"((?:\w+:\s*)+)(\w+)", methods)
        if not set(re.findall(r"\w+", axes)) <= {"area", "latitude", "longitude", *flat}
    ]
    stated += [text(variable, key) for key in ("Grib_Statistical_Interval_Type", "GRIB_stepType")]
    stated += [text(variable, "statistic").removesuffix(" Obs")]
    if period := re.search(_THREDDS_PERIOD, variable.name.lower()):
        stated.append(period[0].rpartition("_")[2])
    found = {_PROCESS_OF.get(word.lower(), word.lower()) for word in stated} - {""}
    return " of ".join(sorted(found))


def model(dataset: Dataset) -> str:
    """The weather model's short name, or "" if the file does not say."""
    keys = "model title source Analysis_or_forecast_generating_process_identifier_defined_by_"
    keys += "originating_centre Generating_process_or_model dataset_title history"
    for key in keys.split():
        for pattern, name in _MODELS.items():
            if re.search(pattern, text(dataset, key), re.IGNORECASE):
                return name
    if text(dataset, "GRIB_centre") == "ecmf":
        # Only the Climate Data Store makes valid_time a dimension.
        return "ERA5" if "valid_time" in dataset.dimensions else "ECMWF"
    return ""
