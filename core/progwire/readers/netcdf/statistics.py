"""Whether a NetCDF variable is an instant, a total, an extreme or a mean, from all its clues."""

import re
from typing import NamedTuple

from progwire.readers.netcdf.library import Dataset, Variable, text
from progwire.readers.netcdf.names import THREDDS_PERIOD, by_spelling
from progwire.readers.value_checks import agreed_statistic, statistic_in

_PLAIN = by_spelling(
    {
        "instant": "point instant individual",
        "sum": "sum accum accumulation total",
        "max": "max maximum",
        "min": "min minimum",
        "mean": "mean avg avgua avgid avgad avgas avgfc average",
    }
) | {"other": ""}
_NO_VALUE = r"anomal|spread|standard.(deviation|error)|probabilit|percentile|ensemble.mean|climatol"
_BY_NAME = {"max": r"mx2t\d*|tasmax|10fg\d*|fg\d*10(_\d+)?|vmax_10m", "min": r"mn2t\d*|tasmin"}
_HOURS_IN_NAME = r"(?:m[xn]2t|10fg)(\d+)"
_HOURS_IN_WORDS = r"(?:last|previous|past) (\d+) hours"
_CDO = (
    r"[ -](hour|day|mon|seas|year|tim|timsel|run|yhour|yday|ymon|yseas|ydrun|ens)"
    r"(mean|avg|max|min|sum|std1?|var1?|pctl|range|median)(?=[ ,])"
)
_EARTHKIT = r"(daily|monthly)_reduce\(.*?how=\W?(\w+)"


class Statistic(NamedTuple):
    """`kind` is "" if nothing says, "instant", "sum", "max", "min", or a word such as "mean".

    Where the words give the period, it is of `hours` and ends `ends_after` hours after each time.
    """

    kind: str
    hours: int = 0
    ends_after: float = 0


def read_statistic(dataset: Dataset, variable: Variable, flat: set[str]) -> Statistic:
    """`flat` names the horizontal axes, over which a mean is still a value.

    Raises ValueError if the clues disagree.
    """
    name, described = variable.name.lower(), text(variable, "long_name").partition("@")[0]
    words = f"{name} {described} {text(variable, 'standard_name')} {text(variable, 'statistic')}"
    if odd := re.search(rf"({_NO_VALUE})[a-z]*", words.lower()):
        return Statistic(odd[0].replace("_", " "))
    if kind := {"es": "spread", "em": "ensemble mean"}.get(text(variable, "GRIB_dataType")):
        return Statistic(kind)
    methods = [
        method
        for axes, method in re.findall(
            r"((?:\w+:\s*)+)(\w+)", re.sub(r"\(.*?\)", "", text(variable, "cell_methods"))
        )
        if not set(re.findall(r"\w+", axes)) <= {"area", "latitude", "longitude", *flat}
    ]
    history = text(dataset, "history")
    clues = {"cell_methods": _plain(methods), "history": _from_history(history)}
    if any(clue not in ("", *_PLAIN.values()) for clue in clues.values()):
        return Statistic(" of ".join(filter(None, clues.values())))
    period = re.search(THREDDS_PERIOD, name)
    by_name = (kind for kind, form in _BY_NAME.items() if re.fullmatch(form, name))
    clues["name"] = _plain([period[0].rpartition("_")[2]]) if period else next(by_name, "")
    clues["long_name"] = statistic_in(described)
    # PSL's older files add a line with a code letter.
    clues["statistic"] = _plain([text(variable, "statistic").split("\n")[0].removesuffix(" Obs")])
    for key in ("Grib_Statistical_Interval_Type", "GRIB_stepType"):
        # Tools copy "instant" from the GRIB field to every statistic made of it.
        clues[key] = _plain([text(variable, key)]).replace("instant", "")
    kind = agreed_statistic(clues)
    if (reduced := re.search(_EARTHKIT, history)) and reduced[1] == "daily":
        # Each time starts a day in a zone. A total's first hour ends at that time.
        of_periods = kind == "sum" or clues["name"] or clues["GRIB_stepType"]
        return Statistic(kind, 24, (23 if of_periods else 24) - _time_shift(dataset, history))
    hours = re.fullmatch(_HOURS_IN_NAME, name) or re.search(_HOURS_IN_WORDS, described)
    return Statistic(kind, int(hours[1]) if hours and not clues["history"] else 0)


def _plain(words: list[str]) -> str:
    found = {_PLAIN.get(word.strip().lower(), word.strip().lower()) for word in words} - {""}
    return " of ".join(sorted(found - {"instant"} or found))


def _from_history(history: str) -> str:
    """What the Climate Data Store, CDO or NCO has made of the file."""
    found = [how for _, how in re.findall(_EARTHKIT, history)]
    if re.search(r"stream\W+(moda|mnth|edm[om])\b|\bncra ", history):
        found.append("mean")
    for command in re.findall(r"\bcdo( .*)", history):
        for over, how in re.findall(_CDO, command):
            found.append(f"ensemble {how}" if over == "ens" else how)
    return _plain(found)


def _time_shift(dataset: Dataset, history: str) -> float:
    """The hours by which the days of a daily statistic run ahead of UTC."""
    for axis in dataset.variables.values():
        if shift := re.fullmatch(r"(-?\d+) days? \+?(\d+):(\d+):.*", text(axis, "time_shift")):
            return 24 * int(shift[1]) + int(shift[2]) + int(shift[3]) / 60
    hours = re.search(r"time_shift\W+hours\W+?(-?\d+(\.\d+)?)", history)
    return float(hours[1]) if hours else 0
