"""An office anywhere gets a map of its own, and no empty chart."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from progwire.products.charts import drawing
from support.made_charts import groups, pieces, words
from support.outputs import write

OFFICES = {
    "a single station": [("LHR", 51.5, -0.5)],
    "south": [("SYD", -33.9, 151.2), ("MEL", -37.7, 144.8)],
    "far north": [("ANC", 61.2, -150.0), ("FAI", 64.8, -147.9)],
    "across 180": [("NAN", -17.8, 177.4), ("TBU", -21.2, -175.2)],
    "across the equator": [("SIN", 1.4, 104.0), ("CGK", -6.1, 106.7)],
}


@pytest.fixture(autouse=True)
def no_fax_images(monkeypatch):
    """These tests read only the SVG."""
    monkeypatch.setattr(drawing, "rasterise", lambda svg: {"png": b"", "tif": b""})


def write_world(name="world.nc", **cut):
    """Made-up waves, with a low of 990 hPa and rain at 45N 95W."""
    lat, lon = np.arange(-90, 91, 2.0), np.arange(0, 360, 2.0)
    north, east = np.meshgrid(lat, lon, indexing="ij")
    low = np.exp(-((north - 45) ** 2 + (east - 265) ** 2) / 60)
    fields = {
        "z500": ("m", 5900 - 14 * np.abs(north) + 60 * np.sin(np.radians(6 * east))),
        "thickness": ("m", 5800 - 9 * np.abs(north)),
        "mslp": ("hPa", 1016 - 26 * low),
    }
    variables = {n: (("time", "lat", "lon"), v[None], {"units": u}) for n, (u, v) in fields.items()}
    times = pd.to_datetime(["2024-01-15T12"])
    xr.Dataset(variables, {"time": times, "lat": lat, "lon": lon}).sel(cut).to_netcdf(name)


def run(cli, stations, *more, status=0):
    write("stations.csv", "id,lat,lon\n" + "".join(f"{i},{y},{x}\n" for i, y, x in stations))
    return cli("run", "world.nc", "--stations", "stations.csv", "--only", *more, status=status)


def landmarks(svg):
    marks = [mark for mark in groups(svg, "panel")[0].iter() if mark.get("href") == "#landmark"]
    return [(float(mark.get("x")), float(mark.get("y"))) for mark in marks]


@pytest.mark.parametrize("office", OFFICES)
def test_charts_frame_the_stations_with_north_up(cli, office):
    write_world()
    stations = OFFICES[office]
    run(cli, stations, "prog")
    svg = Path("out/prog-chart.svg").read_text()
    assert {station[0] for station in stations} <= set(words(svg))
    assert groups(svg, "contour") and pieces(groups(svg, "coasts")[0])
    at = landmarks(svg)
    assert np.mean(at, axis=0)[0] == pytest.approx(848, abs=30)
    if stations[1:]:
        north, east = np.subtract(stations[1][1:], stations[0][1:])
        right, down = np.subtract(at[1], at[0])
        assert north * down < 0 < ((east + 180) % 360 - 180) * right


def test_a_domain_of_places_gives_way_too_but_a_set_area_does_not(cli):
    write_world()
    run(cli, OFFICES["south"], "pofp")
    assert "SYD" in words(Path("out/pofp-chart.svg").read_text())
    run(cli, OFFICES["south"], "pofp", "--set", "products.pofp-chart.area=30,50,-120,-80")
    assert "110W" in words(Path("out/pofp-chart.svg").read_text())


def test_a_set_area_shows_the_stations_that_lie_in_it(cli):
    write_world()
    stations = [("BOI", 43.6, -116.2), ("JFK", 40.6, -73.8)]
    run(cli, stations, "pofp", "--set", "products.pofp-chart.area=39,48,-125,-106")
    assert len(landmarks(Path("out/pofp-chart.svg").read_text())) == 1


def test_an_office_on_the_usual_map_keeps_it_and_gets_the_surface_prog(cli):
    write_world()
    run(cli, [("BOI", 43.6, -116.2)], "prog")
    svg = Path("out/prog-surface.svg").read_text()
    assert not landmarks(svg)
    shown = words(svg)
    assert int(shown[shown.index("L") + 1]) == pytest.approx(990, abs=1.5)
    levels = {int(group.get("data-level")) for group in groups(svg, "contour")}
    assert {996, 1000, 1004, 1008, 1012, 5400, 5460} <= levels
    assert "NO PRECIPITATION IN THE INPUT" in " ".join(shown)


def test_a_chart_with_nothing_on_it_is_withheld_with_a_warning(cli):
    write_world(lat=slice(40, 60), lon=slice(0, 30))
    area = "products.prog-chart.area=-45,-10,110,156"
    result = run(cli, [("MUC", 48.4, 11.8)], "prog", "--set", area)
    assert "no prog-chart: its map would be empty" in result.stderr
    assert [path.name for path in Path("out").glob("*.svg")] == ["prog-surface.svg"]
