"""A small office plugin for tests to spoil, and an input that feeds it."""

from support.outputs import write

COLD = '''\
from progwire import Bulletin, Element, Logit, Need, Settings, Technique, hookimpl


class Cold(Technique):
    """Chance of a cold night."""

    name = "cold"
    needs = {"dawn": Need("t2m")}
    elements = {"cold": Element("%", observed="t2m", event=lambda t: t <= 0)}

    def forecast(self, cases):
        return {"cold": (50 - 10 * cases.dawn).clip(0, 100)}


@hookimpl
def register_techniques():
    return [Cold]


@hookimpl
def register_products():
    return [Bulletin("cold")]
'''
POINTS = """\
place,cycle,lead,t2m
BOI,2020-01-01T00:00Z,12,2
PIH,2020-01-01T00:00Z,12,-7
"""


def write_plugin(*changes, name="cold"):
    """Save COLD as plugins/NAME.py, with each pair (old, new) of `changes` replaced."""
    text = COLD.replace('"cold"', f'"{name}"')
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    write("points.csv", POINTS)
    return write(f"plugins/{name}.py", text)
