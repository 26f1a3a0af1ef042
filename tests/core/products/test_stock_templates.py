"""What the stock templates make of quantiles, categories, local time and the office's units."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from progwire.products.templates import local, when
from support.local_plugins import write_plugin
from support.made_charts import chart, groups, pieces, words
from support.outputs import assert_fits_the_wire, write

ELEMENT = '{"cold": Element("%", observed="t2m", event=lambda t: t <= 0)}'
FORECAST = '{"cold": (50 - 10 * cases.dawn).clip(0, 100)}'
KINDS = (
    (ELEMENT, '{"t": Element("degC", quantiles=(10, 90)), "kind": Element("category", '
     'categories=("rain", "freezing rain"))}'),
    (FORECAST, '{"t": cases.dawn, "t_q10": cases.dawn - 3, "t_q90": cases.dawn + 2, '
     '"kind": 1 * (cases.dawn < 0)}'),
    ('[Bulletin("cold")]', "[]"),
)  # fmt: skip


def test_the_bulletin_and_the_station_plot_show_quantiles_and_name_categories(cli):
    write_plugin(*KINDS)
    write("stations.csv", "id,lat,lon\nBOI,43.6,-116.2\nPIH,42.9,-112.6\n")
    cli("run", "points.csv", "--only", "cold", "--stations", "stations.csv")
    bulletin = " ".join(Path("out/cold-bulletin.txt").read_text().split())
    assert "BOI 2 P10 -1 P90 4 PIH -7 P10 -10 P90 -5" in bulletin
    assert "BOI RAIN PIH FREEZING RAIN" in bulletin and "Q10" not in bulletin
    assert_fits_the_wire("out/cold-bulletin.txt")
    shown = set(words(Path("out/cold-chart.svg").read_text()))
    assert {"2 (-1/4)", "-7 (-10/-5)", "FREEZING RAIN", "THE 10 AND 90% QUANTILES"} <= shown


def test_a_field_of_categories_is_shaded_with_none_invented_between_two():
    kind = {"units": "category", "meaning": "", "hours": 0, "categories": ["rain", "sleet", "snow"]}
    svg = chart("charts/field.j2", {"k": lambda lat, lon: 2.0 * (lat > 45)}, elements={"k": kind})
    [panel] = groups(svg, "panel")
    assert {"RAIN", "SNOW"} <= set(words(panel)) and "SLEET" not in words(panel)
    [snow] = groups(panel, "hatch")
    assert not groups(panel, "sparse") and np.concatenate(pieces(snow))[:, 1].min() < 5


def test_a_field_with_quantiles_has_contours_of_their_range():
    fields = {"t": lambda y, x: x, "t_q10": lambda y, x: x - y / 5, "t_q90": lambda y, x: x}
    plain = {"units": "degC", "meaning": "", "hours": 0}
    elements = {"t": plain | {"quantiles": ["t_q10", "t_q90"]}}
    elements |= {f"t_q{percent}": plain | {"quantile": percent} for percent in (10, 90)}
    contours = groups(chart("charts/field.j2", fields, elements=elements), "contour")
    assert {"4", "6", "8", "10", "12"} <= {
        one.get("data-level") for one in contours if groups(one, "dashed")
    }


@pytest.mark.parametrize(
    ("utc", "zone", "text"),
    [
        ("2024-03-10T07:00", "America/Chicago", "0100 CST SUN 10 MAR 2024"),
        ("2024-03-10T08:00", "America/Chicago", "0300 CDT SUN 10 MAR 2024"),
        ("2024-12-31T20:00", "Asia/Kolkata", "0130 IST WED 01 JAN 2025"),
        ("2024-12-31T20:00", "UTC", "20Z TUE 31 DEC 2024"),
    ],
)
def test_a_local_time_is_never_called_z(utc, zone, text):
    assert when(local(datetime.fromisoformat(utc), zone)) == text


def test_templates_have_the_offices_timezone_and_units(cli):
    write_plugin(('Bulletin("cold")', 'Bulletin("cold", template="own.j2")'))
    text = """{{ progs[0].valid | local | when("%a %I %p") }}, {{ cycle | local("Asia/Tokyo") | when("%H") }}:
        {{- 10 | convert("degC", office_units("degC")) | num(3) }} {{ office_units("degC") }}"""  # noqa: E501
    write("templates/own.j2", text)
    run = "run", "points.csv", "--only", "cold"
    cli(*run)
    assert "WED 12 PM, 09: 10 DEGC" in Path("out/cold-bulletin.txt").read_text()
    cli(*run, "--set", "office.timezone=America/Boise", "--set", "office.units=us")
    assert "WED 05 AM, 09: 50 DEGF" in Path("out/cold-bulletin.txt").read_text()


def test_a_date_can_be_written_too():
    assert when(datetime(2024, 2, 29).date(), "%a %d %b") == "THU 29 FEB"


@pytest.mark.parametrize(
    ("given", "shown"), [("cases.lead == 12", "ID 2 "), ("cases.lead < 24", "ID 2 3 M ")]
)
def test_the_leads_between_daily_values_get_no_column_but_a_gap_does(cli, given, shown):
    daily = f'{{"t": cases.dawn.where({given})}}'
    write_plugin((ELEMENT, '{"t": Element("degC", hours=24)}'), (FORECAST, daily))
    rows = (f"BOI,2020-01-01T00:00Z,{lead},{lead // 6}\n" for lead in (12, 18, 24))
    write("points.csv", "place,cycle,lead,t2m\n" + "".join(rows))
    cli("run", "points.csv", "--only", "cold")
    assert f"{shown}COLD, METHOD" in " ".join(Path("out/cold-bulletin.txt").read_text().split())
