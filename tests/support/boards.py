"""An office with something of everything for its board to show, and names that are not safe."""

import re

from click.testing import CliRunner

from progwire.commands import cli
from support.offices import CYCLE, HOUR, prog, write_office, write_plugin

EARLIER = CYCLE - 12 * HOUR
MARKUP = "<script>window.ran=1</script><img src=x onerror=window.ran=1>"
ODD_ID = '=A/../"B"&C'
SECRET = "s3cret-of-the-partner"
PLAIN_PRODUCTS = '@hookimpl\ndef register_products():\n    return [Bulletin("plain"'


def furnish(home):
    """Two cycles of `mild` (a bulletin) and `plain` (a chart, and a bulletin that is held)."""
    file = write_office(
        home,
        "runs",
        office={"id": "KBOI", "name": MARKUP, "stations": "stations.csv"},
        techniques_plain={},
        products_plain_bulletin={"review": True},
        board={"port": 0},
    )
    write_plugin(home, "plain")
    plugin = home / "plugins" / "plain.py"
    plugin.write_text(plugin.read_text().partition(PLAIN_PRODUCTS)[0])
    with (home / "stations.csv").open("a") as stations:
        stations.write(f'"{ODD_ID.replace(chr(34), 2 * chr(34))}",{MARKUP},44,-115,900\n')
    (home / "runs").mkdir()
    for cycle in (EARLIER, CYCLE):
        for lead in (12, 24):
            (home / "runs" / f"{cycle:%Y%m%d%H}-{lead}.grib2").write_bytes(prog(cycle, lead))
    for cycle in (EARLIER, CYCLE):
        done = CliRunner().invoke(cli, ["run", "--cycle", cycle.isoformat(), "--office", str(file)])
        assert done.exit_code == 0, done.output
    return file


def address(server):
    server.wait_for("the board is at")
    return re.search(r"the board is at (\S+)", server.log)[1]
