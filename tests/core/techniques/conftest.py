import pandas as pd
import pytest

from support.outputs import write

PROBE = """\
import numpy as np
from progwire import *

class Probe(Technique):
    name = "probe"
    needs = {needs}
    elements = {elements}

    def forecast(self, cases):
        cases.to_csv("cases.csv", index=False)
        return {returns}

@hookimpl
def register_techniques():
    return [Probe]
"""


@pytest.fixture
def probe(cli):
    """Runs a technique of these declarations. Gives its cases, or if it fails what was said."""

    def run(needs, *words, elements="{'x': Element('')}", returns="{'x': 0}", **options):
        write("plugins/probe.py", PROBE.format(needs=needs, elements=elements, returns=returns))
        result = cli(options.pop("command", "replay"), *words, "--only", "probe", **options)
        run.said = result.stderr
        return result.stderr if result.exit_code else pd.read_csv("cases.csv")

    return run
