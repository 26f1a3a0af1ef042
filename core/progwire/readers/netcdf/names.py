"""What a NetCDF variable holds, by its CF standard name or by the name its producer gives it."""

import re
from collections.abc import Callable

from progwire.domain.predictor import Predictor
from progwire.readers.netcdf.library import Dataset, Variable, text


def by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {word: ours for ours, words in spellings.items() for word in words.split()}


# ECMWF's, PSL's, CMIP's and wgrib2's names that say both what and where.
_SINGLE_LEVEL = by_spelling(
    {
        "t2m": "t2m 2t tas t_2m",
        "tmax": "mx2t mx2t3 mx2t6 mx2t24 tasmax tmax_2m tmax_2maboveground",
        "tmin": "mn2t mn2t3 mn2t6 mn2t24 tasmin tmin_2m tmin_2maboveground",
        "td2m": "d2m 2d td_2m",
        "q2m": "sh2 2sh huss",
        "rh2m": "r2 2r hurs",
        "u10m": "u10 10u uas",
        "v10m": "v10 10v vas",
        "wind10m": "si10 10si sfcwind",
        "wind_dir": "wdir10 10wdir",
        "gust": "10fg 10fg3 10fg6 fg10 fg310 fg10_3 fg10_6 vmax_10m",
        "gust_instant": "i10fg gust_surface",
        "mslp": "msl slp psl prmsl prmsl_meansealevel",
        "psfc": "sp pres_surface",
        "terrain": "orog hgt_surface",
        "tsfc": "skt tmp_surface",
        "precip": "tp apcp apcp_surface",
        "cloud_low": "lcc",
        "cloud_mid": "mcc",
        "cloud_high": "hcc",
        "cloud_total": "tcc clt clct tcdc_entireatmosphere",
        "ceiling": "ceil",
        "visibility": "vis vis_surface",
        "pbl_height": "blh hpbl zmla hpbl_surface",
        "pwat": "tcwv prw pr_wtr tqv pwat_entireatmosphere_consideredasasinglelayer_",
        "cape": "cape_surface",
        "mlcape": "cape_ml",
        "cin": "cin_surface",
    }
)
_STANDARD = by_spelling(
    {
        "z": "geopotential_height geopotential",
        "t": "air_temperature",
        "td": "dew_point_temperature",
        "rh": "relative_humidity",
        "u": "eastward_wind x_wind grid_eastward_wind",
        "v": "northward_wind y_wind grid_northward_wind",
        "wind": "wind_speed",
        "q": "specific_humidity",
        "omega": "lagrangian_tendency_of_air_pressure",
        "vorticity": "atmosphere_relative_vorticity atmosphere_upward_relative_vorticity",
        "absolute_vorticity": "atmosphere_absolute_vorticity atmosphere_upward_absolute_vorticity",
        "cloud_total": "cloud_area_fraction",
        "visibility": "visibility_in_air",
        "pbl_height": "atmosphere_boundary_layer_thickness",
        "pwat": "atmosphere_mass_content_of_water_vapor "
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
        "cape": "atmosphere_convective_available_potential_energy_wrt_surface",
        "cin": "atmosphere_convective_inhibition_wrt_surface",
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
_SHORT = by_spelling(
    {
        "z": "z gh hgt zg geopotential_height geopotential",
        "t": "t air ta tmp temperature",
        "td": "dpt dewpoint_temperature dew_point_temperature",
        "rh": "r rh rhum hur relative_humidity",
        "u": "u uwnd ua ugrd u-component_of_wind",
        "v": "v vwnd va vgrd v-component_of_wind",
        "wind": "ws wspd wind_speed",
        "q": "q shum hus spfh specific_humidity",
        "omega": "omega wap vvel vertical_velocity_pressure",
        "vorticity": "vo relv vorticity relative_vorticity",
        "absolute_vorticity": "absv absolute_vorticity",
    }
)
# THREDDS joins parameter, kind of level and, for a period, its length and process.
THREDDS_PERIOD = r"_(mixed_intervals|\d+_hour)_[a-z]+$"
_THREDDS_LEVELS = r"_(isobaric|height_above_ground)$"
_THREDDS = by_spelling(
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
        "cloud_total": "total_cloud_cover_entire_atmosphere",
        "visibility": "visibility_surface",
        "pbl_height": "planetary_boundary_layer_height_surface",
        "pwat": "precipitable_water_entire_atmosphere_single_layer",
        "cape": "convective_available_potential_energy_surface",
        "cin": "convective_inhibition_surface",
        "gust_instant": "wind_speed_gust_surface",
        "t": "temperature_pressure_difference_layer",
        "rh": "relative_humidity_sigma_layer",
    }
)
_WGRIB2 = r"([a-z]+)_(?:(\d+)mb|(\d+m)aboveground)"
# ECMWF's u100 is at 100 m and WRF's T2 at 2 m, so such a name alone is no pressure level.
_METRES_OR_HPA = r"z\d|(t|td|rh|q|u|v|wind)(1?\d?\d|200)"

_MODELS = {
    r"NCEP.DOE": "NCEP/DOE reanalysis",
    r"N(CEP|MC)(.NCAR)? Reanalysis": "NCEP/NCAR reanalysis",
    r"\bERA.?Interim": "ERA-Interim",
    r"\bERA.?5|adaptor\.mars": "ERA5",
    r"MOGREPS": "MOGREPS",
    r"\bGEFS|Global Ensemble": "GEFS",
    r"\bGFS|Global Forecast System": "GFS",
    r"\bHRRR": "HRRR",
    r"\bNARR\b": "NARR",
    r"\bNAM\b": "NAM",
    r"\bRAP\b|Rapid Refresh": "RAP",
}


def quantity(variable: Variable, predictor: Callable[[str], Predictor | None]) -> str:
    """A predictor's name, a family that needs a level, or "" for what is neither."""
    name, standard = str(variable.name).lower(), text(variable, "standard_name")
    thredds = re.sub(THREDDS_PERIOD, "", name)
    if known := _SINGLE_LEVEL.get(name) or _THREDDS.get(thredds):
        return known
    if (parts := re.fullmatch(_WGRIB2, name)) and parts[1] in _SHORT:
        return _SHORT[parts[1]] + (parts[2] or parts[3])
    if name not in _SHORT and predictor(name) and not re.fullmatch(_METRES_OR_HPA, name):
        return name
    if standard not in ("", "unknown"):
        return _STANDARD.get(standard, "")
    if name == "w" and text(variable, "units").startswith("Pa"):
        return "omega"
    if name == "pres" and on_ground(variable):
        return "psfc"
    return _SHORT.get(re.sub(_THREDDS_LEVELS, "", thredds), "")


def on_ground(variable: Variable) -> bool:
    level = text(variable, "level_desc") or text(variable, "GRIB_typeOfLevel")
    # PSL also calls the lowest sigma level the surface.
    return level.lower() == "surface" and "sigma" not in text(variable, "long_name").lower()


def needs_level(quantity: str, predictor: Callable[[str], Predictor | None]) -> bool:
    """Whether a quantity is a family of predictors, such as `z`, that a level must complete."""
    return not predictor(quantity) and predictor(f"{quantity}500") is not None


def is_ecmwf(dataset: Dataset) -> bool:
    keys = "GRIB_centre", "institution", "history", "title", "source"
    words = " ".join(text(dataset, key) for key in keys)
    return bool(re.search(r"\becmf\b|ECMWF|European Centre|grib_to_netcdf|\bERA.?(5|Int)", words))


def unread_format(dataset: Dataset) -> str:
    """For a kind of NetCDF file that is not read, what it is and the way on; else ""."""
    if {"south_north", "west_east", "Time"} <= dataset.dimensions.keys() and (
        "MAP_PROJ" in dataset.ncattrs() or "WRF" in text(dataset, "TITLE")
    ):
        return (
            "is WRF's own output (wrfout), which is not read; convert it to GRIB with the Unified "
            "Post Processor, or to CF NetCDF with xwrf"
        )
    kinds = {text(variable, "CDI_grid_type") for variable in dataset.variables.values()}
    if "unstructured" in kinds or {"ncells", "nCells"} & dataset.dimensions.keys():
        return (
            "has an unstructured grid, as ICON's triangles are, which is not read; take the "
            "regular-lat-lon files, or regrid it with `cdo remap` and the model's grid file"
        )
    return ""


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
