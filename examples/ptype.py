import numpy as np

from progwire import Bulletin, Element, Need, Technique, hookimpl

TYPES = ("rain", "snow", "freezing rain")
WORDING = """{% extends "bulletins/base.j2" %}
{% block body %}
{% for place in places %}
{{ (place.name or place.id) | fit(69) }}
{% for row in place.rows %}
  AT {{ progs[loop.index0].valid | local | when("%I %p %Z %a") }}, ANY PRECIPITATION WILL BE
  {{- " " ~ (row.type | category(elements.type.categories) if row.type >= 0 else "UNCERTAIN") }}.
{% endfor %}
{% endfor %}
{% endblock %}"""


class Ptype(Technique):
    """Type of precipitation."""

    name = "ptype"
    needs = {name: Need(name) for name in ("t2m", "psfc", "t850", "t700")}
    elements = {"type": Element("category", observed="weather", categories=TYPES)}

    def forecast(self, cases):
        melts = ((cases.t850 > 0) & (cases.psfc > 850)) | (cases.t700 > 0)
        rules = [melts & (cases.t2m <= 0), melts | (cases.t2m > 1.5)]
        return {"type": np.select(rules, ["freezing rain", "rain"], "snow")}


@hookimpl
def register_techniques():
    return [Ptype]


@hookimpl
def register_products():
    return [Bulletin("ptype", template=WORDING)]
