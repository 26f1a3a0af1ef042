"""An office whose technique has several products, a wire on loopback, and commands to kill."""

import multiprocessing
import os
import re
import signal
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

from support.offices import write_office

BULLETIN, SISTER = "FXUS61 KBOI 151200", "FXUS62 KBOI 151200"
PLUGIN = '''
from progwire import Bulletin, Chart, Element, Need, Technique, hookimpl

class Mild(Technique):
    """Made-up temperature."""
    name = "mild"
    leads = (12, 24)
    needs = {"t850": Need("t850")}
    elements = {
        "t": Element("degC", observed="t2m", limits=(-60, 60), quantiles=(10, 90)),
        "drh": Element("%", observed="rh2m", change=True, offset=-6, hours=24),
        "wet": Element("%"),
        "dew": Element("degF", observed="td2m"),
        "sky": Element("category", categories=("rain", "snow", "freezing rain")),
    }

    def forecast(self, cases):
        t = cases["t850"].round()
        others = {"drh": 0 * t, "wet": t, "dew": t, "sky": 0 * t}
        return {"t": t, "t_q10": t - 3, "t_q90": t + 3, **others}

@hookimpl
def register_techniques():
    return [Mild]

@hookimpl
def register_products():
    return [
        Bulletin("mild", heading="FXUS61"),
        Bulletin("mild", name="mild-lines", heading="FXUS62", template="lines.j2"),
        CHARTS
    ]
'''
CHARTS = """Chart("mild"),
        Chart("mild", name="mild-contours", template="charts/field.j2", lattice=True),"""
LINES = """\
RUN OF {{ cycle | when }}
{% for place in places %}
{{ place.id }}{% for row in place.rows %} {{ row.t | num(0, 1) }}{% endfor +%}
{% endfor %}
"""


def write_desk(home, url, source=(), charts=False, **tables):
    """`mild-bulletin` shows every element, and its sister `mild-lines` only `t`."""
    file = write_office(home, url, source, **tables)
    (home / "plugins/mild.py").write_text(PLUGIN.replace("CHARTS", CHARTS if charts else ""))
    (home / "templates").mkdir(exist_ok=True)
    (home / "templates/lines.j2").write_text(LINES)
    return file


def texts(wire):
    """The bulletins that a WMO receiver got, in order and out of their envelopes."""
    messages = (message.decode().split("\r\r\n")[2:-1] for _, message in wire.received())
    return ["\n".join(lines) + "\n" for lines in messages]


def heading(text):
    return text.partition("\n")[0]


def cycle_of(text):
    """As the text names it. A heading has no month."""
    return re.search(r"RUN OF (.*)", text)[1]


class Command:
    """A progwire command as a process of its own, with its output in a file.

    It is forked from one that has done the imports, which would take longer than its work.
    """

    def __init__(self, log, *words):
        self._log = Path(log)
        self._log.write_text("")
        self._process = _forkserver().Process(target=_main, args=(str(log), list(map(str, words))))
        self._process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def output(self):
        return self._log.read_text()

    def wait(self, seconds=120):
        """Its exit status, or None if it is still running."""
        self._process.join(seconds)
        return self._process.exitcode

    def kill(self):
        """Whether SIGKILL found it running."""
        self._process.kill()
        return self.wait() == -signal.SIGKILL

    def stop(self):
        self._process.terminate()
        return self.wait()


@cache
def _forkserver():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["support.imported"])
    # It is not told of sys.path, and would pass over the failed import in silence.
    path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(path)):
        forkserver.ensure_running()
    return context


def _main(log, words):
    from progwire.commands import cli

    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    cli(words, prog_name="progwire")
