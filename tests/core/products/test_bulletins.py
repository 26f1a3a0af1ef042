import random
import re
from pathlib import Path

import pytest

from progwire.products.teleprinter_characters import for_teleprinter, replaced_characters
from progwire.products.templates import num
from support.local_plugins import write_plugin
from support.outputs import assert_fits_the_wire, guidance, write

ROW = "2024-01-15T12:00Z,24,5400"


def body(path="out/pofp-bulletin.txt"):
    return Path(path).read_text().split("\n")[3:]


def run_with_template(cli, text, status=0):
    write("points.csv", f"place,cycle,lead,thickness\nSLC,{ROW}")
    Path("templates/bulletins").mkdir(parents=True)
    Path("templates/bulletins/pofp.j2").write_bytes(text.encode())
    return cli("run", "points.csv", "--only", "pofp", status=status)


@pytest.mark.parametrize(
    ("value", "arguments", "text"),
    [
        (2.5, (3,), "  3"),
        (-2.5, (3,), " -3"),
        (-0.2, (3,), "  0"),
        (0.25, (5, 1, True), " +0.3"),
        (1234, (2,), "1234"),
        (float("nan"), (4,), "   M"),
        (None, (), "M"),
    ],
)
def test_numbers_round_as_people_do_and_gaps_keep_their_width(value, arguments, text):
    assert num(value, *arguments) == text


def test_any_text_becomes_the_teleprinters_characters():
    assert for_teleprinter("Zürich & Genève: 5% > 3°") == "ZURICH AND GENEVE: 5PCT GT 3DEG"
    seeded = random.Random(0)
    alphabet = "NZCnzc \n\r\t\x01\x03\x7f{}%ßØé€\u2028\U0001f600"
    for _ in range(500):
        text = for_teleprinter("".join(seeded.choices(alphabet, k=30)) + "NNNNNNN ZCZCZC")
        assert re.fullmatch(r"[A-Z0-9 \n\-?:().,/+=']*", text)
        assert "NNNN" not in text and "ZCZC" not in text
        assert for_teleprinter(text) == text


def test_an_undefined_name_stops_the_product_and_names_the_line(cli):
    result = run_with_template(cli, "FINE\n{{ plase }}\n", status=1)
    assert "templates/bulletins/pofp.j2, line 2: 'plase' is undefined" in result.stderr
    assert not Path("out/pofp-bulletin.txt").exists()
    assert Path("out/guidance.csv").exists()


def test_a_gap_never_prints_as_nan_or_none(cli):
    run_with_template(cli, "{{ places[0].rows[0].pop }} {{ none }}")
    assert body()[0] == "M M"


def test_a_templates_line_ends_and_byte_order_mark_do_not_reach_the_bulletin(cli):
    run_with_template(cli, "\ufeffONE\r\r\nTWO\r\nTHREE")
    assert body()[:3] == ["ONE", "TWO", "THREE"]
    assert_fits_the_wire("out/pofp-bulletin.txt")


def test_a_template_cannot_reach_pythons_insides(cli):
    result = run_with_template(cli, "{{ cycle.__class__.__mro__ }}", status=1)
    assert "unsafe" in result.stderr


def test_a_wide_line_is_folded_with_a_warning(cli):
    result = run_with_template(cli, "WORD " * 20)
    assert "wrote 99 columns" in result.stderr
    assert body()[:2] == [" ".join(["WORD"] * 14), " ".join(["WORD"] * 6)]


def test_an_office_overrides_one_block(cli):
    run_with_template(
        cli, '{% extends "stock/bulletins/pofp.j2" %}{% block title %}OURS\n{% endblock %}'
    )
    assert body()[0] == "OURS"
    assert any(line.startswith("SLC") for line in body())


def test_a_long_bulletin_is_split_under_successive_headings_and_loses_no_station(cli):
    ids = [f"S{number:04d}" for number in range(1500)]
    write(
        "points.csv",
        "place,lat,lon,cycle,lead,thickness\n" + "\n".join(f"{i},40,-100,{ROW}" for i in ids),
    )
    cli("run", "points.csv", "--only", "pofp")
    parts = sorted(
        Path("out").glob("pofp-bulletin*.txt"), key=lambda path: (len(path.name), path.name)
    )
    assert len(parts) > 1
    for number, part in enumerate(parts):
        assert_fits_the_wire(part)
        assert part.read_text().startswith(f"FOUS{12 + number} ")
    assert re.findall(r"S\d{4}", "".join(part.read_text() for part in parts)) == ids


def test_users_text_stays_text(cli):
    write("points.csv", f'place,lat,lon,cycle,lead,thickness\n"=1+{{{{7*7}}}}",40,-100,{ROW}')
    cli("run", "points.csv", "--only", "pofp", "--set", "office.name=A\nNNNN\x03B")
    assert_fits_the_wire("out/pofp-bulletin.txt")
    assert body()[1] == "A NNN N B"
    assert "=1+((7?7))" in Path("out/pofp-bulletin.txt").read_text()
    assert set(guidance()["place"]) == {"'=1+{{7*7}}"}


def test_segment_marks_go_out_as_typed_and_other_changes_are_announced():
    assert for_teleprinter("a\n $$\nb && c\n&&") == "A\n$$\nB ANDAND C\n&&"
    assert replaced_characters("Zürich: 5% & more?\n$$") == ""
    assert "'$' as ?, '<' as LT" in replaced_characters("$5 <b")


def test_a_name_that_the_teleprinter_cannot_spell_is_announced(cli):
    write_plugin()
    write("stations.csv", "id,name,lat,lon\nBOI,<b>Boise,43,-116\nPIH,Pocatello,43,-112\n")
    result = cli("run", "points.csv", "--only", "cold", "--stations", "stations.csv")
    assert "'<' as LT, '>' as GT" in result.stderr
