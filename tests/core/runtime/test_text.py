import random

import pytest

from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import from_cell, read_text, to_cell

TEXT = 'name = "Zürich \N{EN DASH} 5 °C"\nid = "LSZH"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_windows_byte_in_utf8_spoils_nothing_else(tmp_path):
    (tmp_path / "a").write_bytes("Zürich ".encode() + "Genève".encode("cp1252"))
    assert read_text(tmp_path / "a") == "Zürich Genève"


def test_what_is_no_text_is_refused_by_name(tmp_path):
    (tmp_path / "a").write_bytes(b"one\ntwo\0\1\2")
    with pytest.raises(ProgwireError, match="a, line 2: is not text"):
        read_text(tmp_path / "a")
    with pytest.raises(ProgwireError, match="b: No such file"):
        read_text(tmp_path / "b")


def test_no_cell_starts_a_formula_and_each_comes_back():
    chance = random.Random(1)
    for _ in range(2000):
        text = "".join(chance.choices("=+-@'a1 ", k=chance.randrange(4)))
        assert not to_cell(text).startswith(tuple("=+-@"))
        assert from_cell(to_cell(text)) == text


@pytest.mark.parametrize(
    "name", ["Skíðá", "São João", "Šiška", "Hyvinkää", "«\xa0Élan\xa0»", "———"]
)
def test_western_words_are_not_taken_for_another_code_page(tmp_path, caplog, name):
    (tmp_path / "a").write_bytes(name.encode("cp1252"))
    assert (read_text(tmp_path / "a"), caplog.text) == (name, "")
