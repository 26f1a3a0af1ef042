"""An office that a release built carries on under today's code.

The release is installed from this repository's history. Both it and today's code are reached only
as a user reaches them, so that this file outlasts any move of a private module. Today's may offer
more than the release did, and word it otherwise, but never less.
"""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import jinja2
import pytest
from jinja2 import nodes
from prometheus_client.parser import text_string_to_metric_families

pytestmark = pytest.mark.slow

RELEASE = "b5845f5"  # 1.0
ROOT = Path(__file__).parents[1]
OLD, NEW = "2011-01-14T12:00Z", "2013-01-14T12:00Z"

SETTINGS = """
[techniques.frost]
model = "models/frost.json"

[products.frost-bulletin]
review = true

[board]
port = 0
"""

OVERRIDE = """\
{% extends "stock/bulletins/table.j2" %}
{% block title %}
Our own {{ technique.name }} for {{ office.id }}, {{ cycle | when("%d %b %Y") }}
{{ super() }}
{% endblock %}
{% block remarks %}
{% for row in progs[0].rows if technique.name == "frost" and row.id == "BOI" %}
Watch {{ row.id | fit(4) }}{{ row.frost | num(3) }} {{ elements.frost.units }}
{% endfor %}
{% endblock %}
"""

# As sitecustomize.py, it notes what each process gives to templates, and the routes that it adds.
WATCHER = """
import json, os
import jinja2

def note(**what):
    with open(os.environ["UPGRADE_NOTES"], "ab", buffering=0) as file:
        file.write(json.dumps(what).encode() + b"\\n")

def names(value, path):
    yield path
    if hasattr(type(value), "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        for key, inner in value.items():
            if isinstance(key, str) and key.isidentifier():
                yield from names(inner, f"{path}.{key}")
    elif isinstance(value, (list, tuple)) and value:
        yield from names(value[0], path)

def new_context(self, vars=None, shared=False, *rest, original=jinja2.Template.new_context, **more):
    if self.name and not shared:
        given = {**self.globals, **(vars or {})}
        # The board's lists hold the day's news, so only their own names are compared.
        given = dict.fromkeys(given) if self.name.startswith("board/") else given
        tools = {"filter": self.environment.filters, "test": self.environment.tests}
        found = [*names(given, self.name), *names(tools, self.name)]
        note(template=self.name, file=self.filename, given=found)
    return original(self, vars, shared, *rest, **more)

jinja2.Template.new_context = new_context

if "UPGRADE_ROUTES" in os.environ:
    from werkzeug.routing import Map

    def add(self, rule, original=Map.add):
        note(route=rule.rule)
        original(self, rule)

    Map.add = add
"""

# Prints the exports, the commands with their options, and where the code was found.
PROBE = r"""
import contextlib, importlib.metadata, io, json, re, runpy, sys
import progwire, progwire.testing

def help_of(*words):
    sys.argv = ["progwire", *words, "--help"]
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):
        runpy.run_module("progwire", run_name="__main__")
    return said.getvalue()

offered = [f"Technique.{name}" for name in dir(progwire.Technique) if name[0] != "_"]
for module in (progwire, progwire.testing):
    offered += [f"{module.__name__}.{name}" for name in module.__all__ if hasattr(module, name)]
for command in ["", *re.findall(r"(?m)^  ([a-z-]+)  ", help_of().split("Commands:")[1])]:
    for line in re.findall(r"(?m)^  (-.*?)(?:  |$)", help_of(*command.split())):
        offered += [f"progwire {command} {flag}" for flag in re.findall(r"(?<!\w)-[\w-]+", line)]
files = [progwire.__file__]
for point in importlib.metadata.entry_points(group="progwire"):
    offered.append(f"plugin {point.name}")
    files += [point.load().__file__, str(point.dist.locate_file(""))]
print(json.dumps({"offered": offered, "files": files}))
"""


class Progwire:
    """One version of the program, at work in the office. It gathers the names that it offers."""

    def __init__(self, home, notes, *path):
        self.home, self.notes, self.offered = home, notes, set()
        self.env = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, path)),
            "UPGRADE_NOTES": str(notes),
        }

    def python(self, *words, statuses=(0,)):
        done = subprocess.run(
            [sys.executable, *words],
            cwd=self.home,
            env=self.env,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode in statuses, f"{words}\n{done.stdout[-2000:]}{done.stderr[-3000:]}"
        return done.stdout

    def __call__(self, line, statuses=(0,)):
        return self.python("-m", "progwire", *line.split(), statuses=statuses)

    def read_json(self, label, text):
        content = json.loads(text)
        self.offered |= set(keys(content, label))
        return content

    def noted(self, kind):
        notes = map(json.loads, self.notes.read_text().splitlines())
        return [note for note in notes if kind in note]

    def stock(self):
        """The folder of the stock templates."""
        files = {note["template"]: note["file"] for note in self.noted("template")}
        return Path(files["bulletins/downslope.j2"]).parents[1]

    def unsettled(self):
        status = self.read_json("status", self("status --json", statuses=(0, 1)))
        return {(one["standing"], one["name"]) for one in status["matters"]}

    def replay(self, out):
        """Frost's guidance from its model file, for a year that it was not trained on."""
        self(f"replay archive/forecasts.csv --from 2010-01-01 --only frost --out {out}")
        self.read_json("guidance.json", (self.home / out / "guidance.json").read_text())
        return values((self.home / out / "guidance.csv").read_text(), "frost")

    def verify(self, guidance, obs):
        said = self(f"verify {guidance} --obs {obs} --only frost --json --out report")
        self.read_json("verification.json", (self.home / "report/verification.json").read_text())
        return self.read_json("verify", said)

    @contextmanager
    def board(self):
        log = self.notes.with_suffix(".log")
        with log.open("w") as file:
            server = subprocess.Popen(
                [sys.executable, "-m", "progwire", "serve"],
                cwd=self.home,
                env=self.env | {"UPGRADE_ROUTES": "1"},
                stderr=file,
            )
        try:
            end = time.monotonic() + 60
            while not (address := re.search(r"http://127\.0\.0\.1:\d+/", log.read_text())):
                assert server.poll() is None and time.monotonic() < end, log.read_text()
                time.sleep(0.05)
            with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as client:
                while client.get("/healthz").status_code != 200:
                    assert time.monotonic() < end, log.read_text()
                    time.sleep(0.05)
                yield client
        finally:
            server.terminate()
            try:
                server.wait(30)
            finally:
                server.kill()

    def visit(self, board, routes):
        """Ask for every route, and gather the names in the answers that programs read."""
        for address in addresses(routes):
            answer = board.get(address)
            assert answer.status_code == 200, f"{address}: {answer.text[:500]}"
            self.offered.add(f"{address} as {answer.headers['content-type'].split(';')[0]}")
        assert board.get("/products/latest/no-such-product").status_code == 404
        self.read_json("/guidance.json", board.get("/guidance.json?technique=frost").text)
        columns = board.get("/guidance.csv?technique=frost").text.splitlines()[0]
        self.offered |= {f"/guidance.csv {column}" for column in columns.split(",")}
        for family in text_string_to_metric_families(board.get("/metrics").text):
            self.offered.add(f"metric {family.name}")
            self.offered |= {f"{family.name}{{{key}}}" for s in family.samples for key in s.labels}

    def survey(self):
        """Gather the remaining names. Returns the places from which code was loaded."""
        probe = json.loads(self.python("-c", PROBE))
        self.offered |= {*probe["offered"], *template_parts(self.stock())}
        self.offered |= {name for note in self.noted("template") for name in note["given"]}
        return [Path(file) for file in probe["files"]] + [self.stock()]


def keys(content, path):
    """The path to every key in some JSON."""
    if isinstance(content, dict):
        for key, inner in content.items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")
    elif isinstance(content, list):
        for inner in content:
            yield from keys(inner, path)


def template_parts(stock):
    """Each template, its blocks with those it inherits, and its macros with their arguments."""

    def parts(name):
        tree = jinja2.Environment().parse((stock / name).read_text(encoding="utf-8"))
        yield from (f"block {block.name}" for block in tree.find_all(nodes.Block))
        for macro in (node for node in tree.body if isinstance(node, nodes.Macro)):
            yield f"macro {macro.name}"
            yield from (f"macro {macro.name}, {n}: {arg.name}" for n, arg in enumerate(macro.args))
        for parent in tree.find_all(nodes.Extends):
            yield from parts(parent.template.value)

    for path in stock.rglob("*"):
        name = str(path.relative_to(stock))
        if path.suffix in (".j2", ".css", ".js"):
            yield f"template {name}"
        if path.suffix == ".j2":
            yield from (f"{name} {part}" for part in parts(name))


def addresses(routes):
    """An address for each of the board's routes."""
    fill = {"cycle": "2011011412", "product": "pofp-bulletin", "number": "1", "format": "txt"}
    query = {"/request": "?place=BOI", "/stations": "?q=BOI"}
    for route in sorted(routes):
        if route.startswith("/<any("):
            yield from (f"/{name}" for name in re.findall(r"'(.+?)'", route))
        else:
            yield re.sub(r"<(?:\w+:)?(\w+)>", lambda m: fill[m[1]], route) + query.get(route, "")


def values(table, technique):
    found = {
        (row["place"], row["cycle"], row["lead"], row["element"]): float(row["value"] or "nan")
        for row in csv.DictReader(io.StringIO(table))
        if row["technique"] == technique
    }
    assert found, f"there is no guidance of {technique}"
    return found


def same(numbers):
    return pytest.approx(numbers, abs=1e-6, nan_ok=True)


def collect(home):
    """Take the files out of the outbox, as its reader would, so that a repeat would be seen."""
    taken = {path.name: path.read_bytes() for path in (home / "outbox").glob("[!.]*")}
    for name in taken:
        (home / "outbox" / name).unlink()
    return taken


def sequence(names):
    return sorted(int(Path(name).stem.rsplit("_", 1)[1]) for name in names)


def only(files, product):
    (text,) = (content for name, content in files.items() if name.startswith(f"{product}_"))
    return text.decode()


def add_cycle(runs):
    """The exercise's weather again, two years on: the year is changed in each GRIB date."""
    for path in list(runs.glob("*.grib2")):
        later = re.sub(rb"\x07\xdb(?=\x01[\x0e-\x11])", b"\x07\xdd", path.read_bytes())
        path.with_name(path.name.replace("2011", "2013")).write_bytes(later)


def install_release(folder):
    """Returns its source and the folder that it is installed in."""
    git = ["git", "-C", ROOT, "archive", "--output", folder / "release.tar", RELEASE]
    if not shutil.which("git") or subprocess.run(git, capture_output=True).returncode:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"release {RELEASE} is not in this checkout's history; fetch the whole of it")
    source, site = folder / "source", folder / "site"
    source.mkdir()
    subprocess.run(["tar", "-xf", folder / "release.tar", "-C", source], check=True)
    pip = "-m pip install -q --no-deps --no-index --no-build-isolation --no-compile --target"
    subprocess.run([sys.executable, *pip.split(), site, source], check=True)
    return source, site


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """The office as the release left it, and what the release said of it."""
    folder = tmp_path_factory.mktemp("upgrade")
    source, site = install_release(folder)
    home, watcher = folder / "office", folder / "watcher"
    home.mkdir()
    watcher.mkdir()
    (watcher / "sitecustomize.py").write_text(WATCHER)
    release = Progwire(home, folder / "release.jsonl", watcher, site)

    release("demo .")
    release("new-plugin frost")
    tutorial = (source / "docs/tutorial.md").read_text(encoding="utf-8")
    plugin = re.search(r"```python\n(# plugins/frost\.py\n.*?)```", tutorial, re.DOTALL)[1]
    (home / "plugins/frost.py").write_text(plugin)
    release(
        "train frost archive/forecasts.csv --obs archive/minima.csv --until 2008-12-31"
        " --out models/frost.json"
    )
    with (home / "office.toml").open("a") as file:
        file.write(SETTINGS)
    (home / "templates/bulletins").mkdir(parents=True)
    (home / "templates/bulletins/table.j2").write_text(OVERRIDE)
    release("amend pofp-bulletin --value BOI:24:pofp=83")
    sent = collect(home)

    # With a file in the outbox's place, frost's chart stays undelivered. Its bulletin is held.
    (home / "outbox").rmdir()
    (home / "outbox").touch()
    release(f"run --cycle {OLD} --only frost", statuses=(1,))
    (home / "seen.csv").write_text(
        "station,time,hours,tmin\nBOI,2011-01-15T06:00Z,24,-3\nSLC,2011-01-15T06:00Z,24,2\n"
    )
    left = SimpleNamespace(
        release=release,
        today=Progwire(home, folder / "today.jsonl", watcher),
        sent=sent,
        unsettled=release.unsettled(),
        replayed=release.replay("replayed"),
        replay_scores=release.verify("replayed", "archive/minima.csv"),
        ledger_scores=release.verify(".", "seen.csv"),
    )
    with release.board() as board:
        left.routes = {note["route"] for note in release.noted("route")}
        release.visit(board, left.routes)
        left.guidance = board.get(f"/guidance.csv?cycle={OLD}").text
        left.held = board.get(f"/products/{OLD}/frost-bulletin/1.txt").text
    assert [path for path in release.survey() if not path.is_relative_to(site)] == []
    left.site = site
    return left


def assert_holds(new, old, path="scores"):
    """Every number in the old JSON is in the new."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{path}.{key}"
            assert_holds(new[key], old[key], f"{path}.{key}")
    elif isinstance(old, list) and any(isinstance(one, dict | list | int | float) for one in old):
        assert len(new) >= len(old), path
        for ours, theirs in zip(new, old, strict=False):
            assert_holds(ours, theirs, path)
    elif isinstance(old, int | float):
        assert new == same(old), path


def test_an_office_of_the_release_carries_on(office):
    """One test, since each step needs the office as the step before left it."""
    today, home = office.today, office.today.home
    waiting = {("held", "frost-bulletin"), ("undelivered", "wall")}

    # What was stored opens whole.
    assert waiting <= office.unsettled
    assert waiting <= today.unsettled()
    assert today.replay("replayed-today") == same(office.replayed)
    assert_holds(today.verify("replayed", "archive/minima.csv"), office.replay_scores)
    assert_holds(today.verify(".", "seen.csv"), office.ledger_scores)
    assert re.search(r"\b83\b", today("request BOI"))
    amended = only({n: c for n, c in office.sent.items() if b" AAA" in c[:30]}, "pofp-bulletin")
    with today.board() as board:
        today.visit(board, office.routes)
        # The release left amendments out of this feed, against the wire.
        feed = board.get(f"/guidance.csv?cycle={OLD}&place=BOI&element=pofp&lead=24").text
        assert [float(row["value"]) for row in csv.DictReader(io.StringIO(feed))] == [83]
        guidance = board.get(f"/guidance.csv?cycle={OLD}&amended=false").text
        for technique in {row["technique"] for row in csv.DictReader(io.StringIO(office.guidance))}:
            assert values(guidance, technique) == same(values(office.guidance, technique))
        assert board.get(f"/products/{OLD}/pofp-bulletin.txt").text == amended
        chart = board.get(f"/products/{OLD}/frost-chart.png").content

    # What was waiting goes out, numbered on from the release's last file.
    (home / "outbox").unlink()
    (home / "outbox").mkdir()
    today("check")
    today("release frost-bulletin")
    today(f"run --cycle {OLD} --only frost")
    owed = collect(home)
    last = len(office.sent)
    assert sorted(owed) == [
        f"frost-bulletin_2011011412_{last + 4:06}.txt",
        f"frost-chart_2011011412_{last + 1:06}.svg",
        f"frost-chart_2011011412_{last + 2:06}.png",
        f"frost-chart_2011011412_{last + 3:06}.tif",
    ]
    assert chart in owed.values()
    assert only(owed, "frost-bulletin") == office.held
    assert not waiting & today.unsettled()

    # A further amendment follows the release's, and keeps its value.
    today("amend pofp-bulletin --value BOI:36:pofp=17")
    further = collect(home)
    text = only(further, "pofp-bulletin")
    assert text.splitlines()[0] == amended.splitlines()[0].replace("AAA", "AAB")
    assert re.search(r"BOI( +\d+){5} +83 +17\b", text)

    # Nothing is sent twice, though prog now reads more of the same files.
    today(f"run --cycle {OLD}")
    assert collect(home) == {}

    # A new cycle runs with the old plugin, template and models. Its weather is the old cycle's.
    add_cycle(home / "runs")
    today(f"run --cycle {NEW}")
    today("release frost-bulletin")
    fresh = collect(home)
    products = {re.sub(r"_\w+", "", name) for name in [*office.sent, *owed]}
    assert products <= {re.sub(r"_2013011412_\d+", "", name) for name in fresh}
    numbers = sequence([*office.sent, *owed, *further, *fresh])
    assert numbers == list(range(1, len(numbers) + 1))
    frost = only(fresh, "frost-bulletin")
    assert "OUR OWN FROST FOR XDEM, 14 JAN 2013\nCHANCE OF FROST" in frost
    assert re.search(r"WATCH BOI +\d+ +PCT", office.held)[0] in frost
    today(f"run runs --cycle {OLD} --only maptype --out again")
    again = values((home / "again/guidance.csv").read_text(), "maptype")
    before = values(office.guidance, "maptype")
    assert {case: again[case] for case in before} == same(before)

    # Every name that the release offered is still offered. These two render the other templates.
    today("new-plugin dew")
    today(
        "train maptype archive/maps.nc --obs archive/precip.csv --method memo"
        " --set maptype.hours=24 --out retrained/maptype.json"
    )
    assert [path for path in today.survey() if path.is_relative_to(office.site)] == []
    released = office.release.offered
    assert released >= {
        "progwire.Technique",
        "progwire amend --value",
        "bulletins/pofp.j2 block remarks",
        "bulletins/table.j2.progs.rows.frost",
        "progwire_undelivered_files{outlet}",
        "status.matters.standing",
        "/board.css as text/css",
    }, "the survey of the release has missed a kind of name"
    assert sorted(released - today.offered) == []
