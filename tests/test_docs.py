"""The manual is run as a reader would follow it, and names all that there is."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import progwire
from progwire.office.office import Office
from progwire.office.plugins.registry import KINDS
from support.manual import FENCED, PAGES, ROOT, bash, blocks, find

RUNNABLE = [page for page in PAGES if any(block.language == "sh" for block in blocks(page))]


def test_the_demo_shows_the_office_learning(demo):
    office = demo / "progwire-demo"
    bulletin = " ".join((office / "exercise/mos-bulletin.txt").read_text().split())
    assert "IN USE SINCE 2011-01-04" in bulletin and "THE DATA ARE MADE UP" in bulletin
    assert "TEST" in (office / "exercise/mos-chart.svg").read_text()
    assert "meteogram" in (office / "board/stations.html").read_text().lower()
    scores = (office / "board/verification.html").read_text()
    assert "mos-20110104.json" in scores and "raw model" in scores


def test_the_readme_shows_the_demos_bulletin(demo):
    shown = next(block.text for block in blocks(find("README.md")) if block.language == "text")
    assert (demo / "progwire-demo/real/downslope-bulletin.txt").read_text().startswith(shown)


def script_of(page):
    """One shell for the page, so that a `cd` lasts. A file is saved where the shell then is."""
    for block in blocks(page):
        if block.file:
            folder = Path(block.file).parent
            yield f"mkdir -p {folder}; printf %s {shlex.quote(block.text)} > {block.file}"
        elif block.language == "sh":
            yield f"echo '{page.name}, line {block.line}:'\n{block.text}"


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, demo, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    # A command that fails before a pipe fails the page, unless `head` merely stopped reading.
    preamble = 'set -o pipefail; head() { command head "$@"; cat > /dev/null; }'
    bash("\n".join([preamble, *script_of(page)]), tmp_path)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Where a page's relative links and pictures lead: each file, with its anchor or ""."""
    text = re.sub("`[^`]*`", "", prose(page))
    for link in re.findall(r'(?:\]\(|src=")([^)"\s:]+)[)"]', text):
        file, _, anchor = link.partition("#")
        yield page.parent / file if file else page, anchor


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_links_resolve_in_the_pages_that_mkdocs_does_not_check(name):
    broken = [
        (file, anchor)
        for file, anchor in links(ROOT / name)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_index_leads_to_every_page():
    index = find("index.md")
    assert set(PAGES) - {file for file, _ in links(index)} == {ROOT / "README.md", index}


def test_the_architecture_names_files_that_exist():
    named = re.findall(r"`(\w+/[\w/]+\.py)`", prose(find("architecture.md")))
    gone = [f for f in named if not ((ROOT / f).exists() or (ROOT / "core/progwire" / f).exists())]
    assert named and not gone


def quoted(page):
    """The first word of everything that a page sets as code."""
    return set(re.findall(r"`@?([\w{}]+)", prose(find(page))))


def test_every_predictor_is_on_its_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = ("85", "70", "50", "40", "30")
    named = {name.replace("{LL}", level) for name in quoted("predictors.md") for level in levels}
    assert {predictor.name for predictor in Office().catalog} - named == set()


def test_every_hook_is_in_the_manual():
    named = set().union(*(quoted(page.name) for page in PAGES))
    assert {f"register_{kind}" for kind in KINDS} - named == set()


def test_the_generated_pages_are_current(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pages = runpy.run_path(ROOT / "scripts/write_reference.py")["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "run `python scripts/write_reference.py`, and commit what it writes"


def test_every_member_of_a_technique_is_in_the_reference():
    members = {*vars(progwire.Technique), *progwire.Technique.__annotations__}
    listed = set(re.findall(r"`(?:Technique\.)?(\w+)`", prose(find("api.md"))))
    assert {name for name in members if not name.startswith("_")} - listed == set()
