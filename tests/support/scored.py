"""An office that has issued for some days from point tables. Its weather is made up.

At every station the model is `BIAS` too warm, and `local` takes off `TAKEN` of that.
"""

from datetime import datetime, timedelta

from click.testing import CliRunner

from progwire.commands import cli
from support.offices import write_office

BIAS, TAKEN = 3.0, 2.0
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
FIRST, LEADS, DAYS = datetime(2026, 1, 10, 12), (6, 12, 18), 4
CYCLES = [FIRST + day * DAY for day in range(DAYS)]
TIMES = [FIRST + step * 6 * HOUR for step in range(4 * DAYS)]
PLACES = {"BOI": "43.57,-116.22", "MYL": "44.89,-116.1"}
PLUGIN = f'''
from progwire import Element, Need, Technique, hookimpl

class Local(Technique):
    """A rule of thumb."""
    name = "local"
    leads = {LEADS}
    needs = {{"t": Need("t2m"), "p": Need("precip", hours=6)}}
    elements = {{
        "air": Element("degC", "air temperature", observed="t2m", quantiles=(10, 90)),
        "wet": Element(
            "%", "chance of rain", offset=-6, hours=6, observed="precip", event=lambda mm: mm > 0
        ),
        "kind": Element("category", "its kind", observed="kind", categories=("rain", "<snow>")),
    }}

    def forecast(self, cases):
        air = cases["t"] - {TAKEN}
        spread = {{"air_q10": air - 2, "air_q90": air + 2}}
        return {{"air": air, "wet": 0 * cases["p"] + 30, "kind": 0 * air + 1, **spread}}

@hookimpl
def register_techniques():
    return [Local]
'''


def temperature(when):
    return when.day + when.hour / 6


def observe(home, name, times, error=0.0):
    """It never rains."""
    for kind, header, cells in (
        ("air", "t2m [degC]", lambda when: temperature(when) + error),
        ("gauge", "hours,precip [mm]", lambda when: "6,0"),
    ):
        rows = [
            f"{place},{when:%Y-%m-%dT%H:%MZ},{cells(when)}" for place in PLACES for when in times
        ]
        text = "\n".join([f"place,time,{header}", *rows, ""])
        (home / "reports" / f"{name}-{kind}.csv").write_text(text)


def issue(home, cycle):
    """The model has rain in the first period alone."""
    rows = ["place,lat,lon,cycle,lead,hours,t2m [degC],precip [mm]"]
    for place, position in PLACES.items():
        for lead in LEADS:
            start = f"{place},{position},{cycle:%Y-%m-%dT%H:%MZ}"
            rows.append(f"{start},{lead},0,{temperature(cycle + lead * HOUR) + BIAS},")
            rows.append(f"{start},{lead},6,,{int(lead == 6)}")
    (home / "runs" / f"{cycle:%Y%m%d%H}.csv").write_text("\n".join(rows) + "\n")
    words = ["run", "--cycle", cycle.isoformat(), "--office", str(home / "office.toml")]
    done = CliRunner().invoke(cli, words)
    assert done.exit_code == 0, done.output


def issued_office(home):
    """Nothing has been observed yet."""
    write_office(
        home,
        "runs/{cycle:%Y%m%d%H}.csv",
        {"cycles": [12]},
        office={
            "id": "KBOI",
            "stations": "stations.csv",
            "timezone": "America/Boise",
            "units": "us",
        },
        techniques_mild=None,
        techniques_local={},
        observations_own={"url": "reports"},
        board={"port": 0},
    )
    (home / "plugins/local.py").write_text(PLUGIN)
    for folder in ("runs", "reports"):
        (home / folder).mkdir()
    for cycle in CYCLES:
        issue(home, cycle)
    return home
