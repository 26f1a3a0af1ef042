"""An office whose technique has several products, and a wire on loopback."""

import re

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
