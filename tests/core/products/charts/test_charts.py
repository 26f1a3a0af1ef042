"""The stock templates, on fields whose right drawing can be worked out by hand."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pyproj
import pytest

from progwire.domain.places import Area, Place, standard_stations
from progwire.products.charts.view import View
from progwire.runtime.errors import ProgwireError
from support.made_charts import AMERICA, SVG, black, box, chart, groups, pieces, words

STATIONS = standard_stations()


def degrees(panel, points, view=AMERICA):
    """The latitudes and longitudes of pixels on a panel, by PROJ."""
    _, _, width, height = box(groups(panel, "frame")[-1])
    oracle = pyproj.Proj(proj="stere", lat_0=90, lat_ts=60, lon_0=view.meridian, R=6371200)
    x = view.left + np.asarray(points)[:, 0] / width * view.width
    y = view.top - np.asarray(points)[:, 1] / height * view.height
    lon, lat = oracle(x * 1000, y * 1000, inverse=True)
    return lat, lon


def contours(panel, style):
    found = [group for group in groups(panel, "contour") if groups(group, style)]
    return {float(group.get("data-level")): group for group in found}


def points_of(group):
    return np.concatenate(pieces(group.find(f"{SVG}path")))


def symbols(panel, name):
    uses = [use for use in panel.iter(f"{SVG}use") if use.get("href") == f"#{name}"]
    return np.array([(float(use.get("x")), float(use.get("y"))) for use in uses])


def bump(lat, lon, at_lat, at_lon, reach=8):
    return np.exp(-(((lat - at_lat) / reach) ** 2) - ((lon - at_lon) / reach / 1.3) ** 2)


def waves(lat, lon):
    return 6300 - 18 * lat + 130 * np.sin(lon / 9) * np.cos(lat / 6)


def missing(lat, lon):
    return lat * np.nan


def assert_nothing_is_overprinted(panel):
    rooms = [box(rect) for rect in panel.iter(f"{SVG}rect") if rect.get("class") != "frame"]
    rooms = [room for room in rooms if room[1] >= 0]
    for name in ("snow", "rain", "station"):
        rooms += [(x - 3, y - 3, 6, 6) for x, y in symbols(panel, name)]
    assert len(rooms) > 10
    for (x, y, w, h), (u, v, p, q) in combinations(rooms, 2):
        assert min(x + w, u + p) - max(x, u) <= 1 or min(y + h, v + q) - max(y, v) <= 1
    _, _, width, height = box(groups(panel, "frame")[-1])
    assert all(x >= 0 and x + w <= width and y + h <= height for x, y, w, h in rooms)


def test_contours_lie_where_the_field_has_their_value():
    svg = chart("charts/prog.j2", {"z500": waves, "thickness": lambda lat, lon: 6200 - 20 * lat})
    (panel,) = groups(svg, "panel")
    heights = contours(panel, "solid")
    assert set(np.diff(sorted(heights))) == {60}
    for level, group in heights.items():
        assert np.abs(waves(*degrees(panel, points_of(group))) - level).max() < 6
        assert set(words(group)) <= {f"{level / 10:.0f}"}
    ((level, stressed),) = contours(panel, "stressed").items()
    assert level == 5400
    assert np.abs(degrees(panel, points_of(stressed))[0] - 40).max() < 0.1


def test_labels_sit_in_real_gaps_of_their_own_lines():
    svg = chart("charts/prog.j2", {"z500": waves, "thickness": lambda lat, lon: waves(lat, -lon)})
    (panel,) = groups(svg, "panel")
    assert_nothing_is_overprinted(panel)
    labels = 0
    for group in groups(panel, "contour"):
        lines = pieces(group.find(f"{SVG}path"))
        along = np.concatenate(
            [np.linspace(line[:-1], line[1:], 9).reshape(-1, 2) for line in lines]
        )
        for x, y, width, height in map(box, groups(group, "paper")):
            outside = (
                np.abs(along - [x + width / 2, y + height / 2]) - [width / 2, height / 2]
            ).max(1)
            assert -1 < outside.min() < 8
            labels += 1
    assert labels > 30


def test_highs_and_lows_are_marked_at_their_centres_with_their_values():
    def heights(lat, lon):
        return 5500 + 200 * bump(lat, lon, 35, -115) - 300 * bump(lat, lon, 45, -80)

    svg = chart("charts/prog.j2", {"z500": heights, "thickness": missing})
    (panel,) = groups(svg, "panel")
    assert words(panel)[:4] == ["L", "520", "H", "570"]
    assert len(groups(panel, "heavy")) == 2
    middles = [(x + w / 2, y + h / 2) for x, y, w, h in map(box, groups(panel, "paper"))]
    lat, lon = degrees(panel, [middles[0], middles[2]])
    assert np.allclose([*lat, *lon], [45, 35, -80, -115], atol=0.8)
    assert not contours(panel, "dashed")
    assert any("NO THICKNESS" in line for line in words(panel))


def test_contours_cross_the_date_line_unbroken():
    view = View.of(Area(40, 65, 150, -150))
    svg = chart("charts/field.j2", {"t": lambda lat, lon: lat + np.cos(np.radians(lon))}, view)
    (panel,) = groups(svg, "panel")
    lat, lon = degrees(panel, points_of(contours(panel, "solid")[50]), view)
    assert np.abs(lat + np.cos(np.radians(lon)) - 50).max() < 0.1
    assert (lon > 160).any()
    assert (lon < -160).any()


def test_nothing_is_drawn_off_the_models_grid():
    svg = chart(
        "charts/field.j2", {"z": lambda lat, lon: np.where(lon > -100, waves(lat, lon), np.nan)}
    )
    (panel,) = groups(svg, "panel")
    drawn = np.concatenate([points_of(group) for group in groups(panel, "contour")])
    assert -100.7 < degrees(panel, drawn)[1].min() < -99
    assert "LIMIT OF THE GUIDANCE" in words(svg)


def pop(lat, lon):
    return np.clip(2.5 * (lon + 120), 0, 100)


def pofp(lat, lon):
    return np.clip(50 + 6 * (lat - 40), 0, 100)


def test_the_pofp_chart_follows_figure_9():
    view = View.around(STATIONS)
    svg = chart("charts/pofp.j2", {"pop": pop, "pofp": pofp}, view, hours=12)
    (panel,) = groups(svg, "panel")
    assert sorted(contours(panel, "solid")) == [10, 20, 30, 40, 50, 60, 70, 80, 90]
    assert sorted(contours(panel, "dashed")) == [10, 50, 90]
    middling, high = (
        pop(*degrees(panel, np.concatenate(pieces(band)), view))
        for band in groups(panel, "stipple")
    )
    assert np.allclose([middling.min(), middling.max(), high.min()], [45, 65, 85], atol=1)
    snow, rain = (degrees(panel, symbols(panel, name), view) for name in ("snow", "rain"))
    assert snow[0].min() > 39.8
    assert rain[0].max() < 40.2
    assert 44 < pop(*snow).min() < 55
    assert 44 < pop(*rain).min() < 55
    caption = " ".join(words(panel))
    assert "POP VALID 12Z TUE 11 JAN TO 00Z WED 12 JAN 2011" in caption
    assert "POFP VALID 12Z TUE 11 JAN 2011" in caption
    assert_nothing_is_overprinted(panel)


def test_a_missing_pop_is_said_and_not_drawn():
    (panel,) = groups(chart("charts/pofp.j2", {"pop": missing, "pofp": pofp}), "panel")
    assert "POP MISSING" in " ".join(words(panel))
    assert len(contours(panel, "dashed")) == 3
    assert not contours(panel, "solid")
    assert not groups(panel, "stipple")
    assert not symbols(panel, "snow").size


def test_a_step_from_dry_to_wet_does_not_fuse_into_a_band():
    formulas = {"pop": lambda lat, lon: 100.0 * (lon > -105), "pofp": missing}
    panel = groups(chart("charts/pofp.j2", formulas, leads=(12, 24, 36, 48)), "panel")[0]
    lines = contours(panel, "solid")
    assert {10, 50, 90} <= set(lines)
    assert np.diff(sorted(np.median(points_of(line)[:, 0]) for line in lines.values())).min() > 5


def test_without_a_lattice_the_places_are_contoured_and_no_farther():
    grid = [(lat, lon) for lat in np.arange(40, 51, 2.5) for lon in np.arange(-5, 16, 2.5)]
    places = [Place(str(at), "", *at) for at in grid]
    view = View.around(places)
    svg = chart("charts/field.j2", {"z": waves}, view, places=places, lattice=False)
    (panel,) = groups(svg, "panel")
    assert len(contours(panel, "solid")) > 5
    for level, group in contours(panel, "solid").items():
        lat, lon = degrees(panel, points_of(group), view)
        inner = lat < 50
        assert np.abs(waves(lat, lon) - level)[inner].max(initial=0) < 6
        assert lat.min() > 39.8
        assert -5.3 < lon.min() < lon.max() < 15.3


@pytest.mark.parametrize(
    ("formula", "notice"), [(missing, "NO GUIDANCE"), (lambda lat, lon: 0 * lat, "0 EVERYWHERE")]
)
def test_a_bare_map_says_why(formula, notice):
    svg = chart("charts/field.j2", {"frost": formula}, units="%")
    assert notice in words(svg)
    assert not groups(svg, "contour")


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_fewer_progs_get_larger_panels(count):
    svg = chart("charts/base.j2", {}, leads=(12, 24, 36, 48)[:count])
    widths = [box(groups(panel, "frame")[-1])[2] for panel in groups(svg, "panel")]
    assert widths == {1: [1696], 2: [1696] * 2, 3: [1696, 848, 848], 4: [848] * 4}[count]


def test_stations_are_plotted_in_place_and_those_left_off_are_counted():
    view = View.around(STATIONS)
    svg = chart("charts/stations.j2", {"z": waves}, view, places=STATIONS, lattice=False)
    (panel,) = groups(svg, "panel")
    assert_nothing_is_overprinted(panel)
    by_id = {station.id: station for station in STATIONS}
    texts = words(panel)
    shown = [(by_id[text], texts[at - 1]) for at, text in enumerate(texts) if text in by_id]
    assert len(shown) > len(STATIONS) / 2
    assert f"{len(shown)} OF 234 PLACES SHOWN" in " ".join(texts)
    assert all(value == f"{waves(place.lat, place.lon):.0f}" for place, value in shown)
    assert shown[0][0] == max(STATIONS, key=lambda place: waves(place.lat, place.lon))
    expected = np.transpose([(place.lat, place.lon) for place, _ in shown])
    assert np.allclose(degrees(panel, symbols(panel, "station"), view), expected, atol=0.05)


def test_of_a_thousand_places_the_mos_chart_shows_some_from_all_over():
    grid = [(lat, lon) for lat in np.arange(30, 50, 0.8) for lon in np.arange(-120, -80, 1.0)]
    places = [Place(str(at), "", *at) for at in grid]
    svg = chart("charts/mos.j2", {"t2m": lambda lat, lon: lat}, View.around(places), places=places)
    (panel,) = groups(svg, "panel")
    shown = [int(word) for word in words(panel) if word.isdigit()]
    assert (min(shown), max(shown)) == (30, 49)
    assert f"{len(shown)} OF 1000 PLACES SHOWN" in " ".join(words(panel))


def test_a_missing_value_is_m_and_a_place_without_a_position_is_counted():
    places = [STATIONS[0], Place("NOWHERE")]
    svg = chart("charts/stations.j2", {"z": missing}, View.around(places), places=places)
    (panel,) = groups(svg, "panel")
    assert words(panel)[:2] == ["M", STATIONS[0].id]
    assert "1 OF 2 PLACES SHOWN" in " ".join(words(panel))


def test_a_technique_without_elements_shows_its_places():
    assert STATIONS[0].id in words(chart("charts/stations.j2", {}, places=STATIONS[:1]))


def test_the_manuals_templates_draw(tmp_path):
    manual = (Path(__file__).parents[4] / "docs/researcher/charts.md").read_text(encoding="utf-8")
    override, frost = re.findall(r"```jinja\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "charts").mkdir()
    (tmp_path / "charts/pofp.j2").write_text(override)
    (tmp_path / "charts/frost.j2").write_text(frost)
    assert "RAIN OR SNOW" in words(
        chart("charts/pofp.j2", {"pop": pop, "pofp": pofp}, folder=tmp_path)
    )
    svg = chart("charts/frost.j2", {"frost": pofp}, places=STATIONS[::9], folder=tmp_path)
    (panel,) = groups(svg, "panel")
    assert sorted(contours(panel, "solid")) == [10, 50, 90]
    assert_nothing_is_overprinted(panel)


@pytest.mark.parametrize("name", ["stations", "field", "pofp", "prog"])
def test_users_text_stays_text(name):
    text = '<b x="1">R&D</b> {{ 1 }} ]]>'
    formulas = dict.fromkeys(["z500", "thickness", "pop", "pofp"], pofp)
    svg = chart(
        f"charts/{name}.j2",
        formulas,
        places=[Place(text, text, 40, -100)],
        units=text,
        office={"id": "KBOI", "name": text + "\x07"},
        technique={"name": "made", "title": text, "method": "memo"},
        source=text,
        credits=[text],
    )
    assert "<b" not in svg.lower()
    assert text.upper() in words(svg)
    assert not any("&AMP;" in line or "&LT;" in line for line in words(svg))


def test_the_legend_grows_to_hold_every_credit():
    credits = [f"Note {number}: " + "long words " * 12 + "x" * 90 for number in range(9)]
    svg = chart("charts/base.j2", {}, credits=credits)
    written = "".join(words(svg)).replace(" ", "")
    assert all(credit.upper().replace(" ", "") in written for credit in credits)
    ink = black(svg)
    x, y, _, height = map(int, box(groups(groups(svg, "legend")[0], "frame")[0]))
    assert not ink[y + height + 3 :].any()
    assert not ink[y + 4 : y + height - 4, x + 792 : x + 803].any()


def test_an_office_changes_one_block_and_cannot_lose_the_test_banner(tmp_path):
    (tmp_path / "charts").mkdir()
    (tmp_path / "charts/base.j2").write_text(
        '{% extends "stock/charts/base.j2" %}{% block legend %}{% endblock %}'
    )
    formulas = {"z500": waves, "thickness": missing}
    svg = chart("charts/prog.j2", formulas, folder=tmp_path, test=True)
    assert words(svg)[0].startswith("TEST")
    assert groups(svg, "contour")
    assert "N41" not in words(svg)
    assert "TEST" not in " ".join(words(chart("charts/prog.j2", formulas)))


def test_a_figure_that_is_no_map_gets_the_same_frame(tmp_path):
    (tmp_path / "figure.j2").write_text(
        '{% extends "charts/base.j2" %}{% set panels, aspect = ["left", "right"], 1 %}'
        "{% set across = 2 %}{% block panel %}{{ pen.text(9, box.height / 2, prog) }}{% endblock %}"
    )
    svg = chart("figure.j2", {}, leads=(), folder=tmp_path, cycle=None)
    assert [words(panel) for panel in groups(svg, "panel")] == [["LEFT"], ["RIGHT"]]
    assert not groups(svg, "coasts")
    assert "N41" in words(svg)


def test_a_misspelt_element_is_refused_with_the_right_name():
    with pytest.raises(ProgwireError, match="did you mean 'z_500'"):
        chart("charts/prog.j2", {"z_500": waves}, places=STATIONS[:3])
