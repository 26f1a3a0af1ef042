"""Our templates are compiled once, and a stale or damaged copy is never used."""

import sys

import jinja2
import pytest

from progwire.products.template_cache import StockCache


@pytest.fixture
def stock(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    (tmp_path / "stock/__pycache__").mkdir(parents=True)
    (tmp_path / "stock/page.j2").write_text("{{ '<' }}")
    return tmp_path / "stock"


def render(stock, name="page.j2", *, escape=False, may_compile=True):
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([stock, stock.parent]),
        autoescape=escape,
        bytecode_cache=StockCache(stock, str(escape)),
    )
    if not may_compile:
        environment.compile = None
    return environment.get_template(name).render()


def test_a_template_is_compiled_again_only_if_it_or_the_options_have_changed(stock):
    assert render(stock) == render(stock, may_compile=False) == "<"
    assert render(stock, escape=True) == "&lt;"
    (stock / "page.j2").write_text("new")
    assert render(stock, escape=True) == "new"


def test_a_damaged_copy_or_a_folder_that_cannot_be_written_does_no_harm(stock):
    render(stock)
    [copy] = (stock / "__pycache__").iterdir()
    copy.write_bytes(copy.read_bytes()[:20])
    assert render(stock) == "<"
    copy.unlink()
    copy.parent.rmdir()
    assert render(stock) == "<"


def test_an_offices_template_is_not_kept(stock):
    (stock.parent / "own.j2").write_text("own")
    assert render(stock, "own.j2") == "own"
    assert not list((stock / "__pycache__").iterdir())
