"""progwire gamma. Every `progwire --help` imports this, so the work is imported when it runs."""

import json
import math
from pathlib import Path

import click

import progwire

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _values(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[float]:
    words = ",".join(given).replace("\N{MINUS SIGN}", "-").split(",")
    try:
        values = [float(word) for word in words if word.strip()]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise click.BadParameter("write numbers with commas between them, such as -10,0,28.5")
    return values


@click.command("gamma")
@click.argument("sample", type=_FILE)
@click.option(
    "--at",
    multiple=True,
    callback=_values,
    metavar="T,T",
    help="Print the chances of these values, in the sample's units.",
)
@click.option("--column", default="", help="The column to fit, if the table has several.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="out",
    show_default=True,
    help="The directory to write the chart into.",
)
@click.option("--office", type=_FILE, help="The office's settings file. [default: ./office.toml]")
def command(
    sample: Path, at: list[float], column: str, as_json: bool, out: Path, office: Path | None
) -> None:
    """Fit a gamma curve to a sample, and draw it.

    SAMPLE is a file with a column of values, with or without a header. The curve is that of
    WR-122. It is fitted in the sample's own units, and drawn on probability paper.
    """
    from progwire_gamma.probability_paper import probability_paper
    from progwire_gamma.sample import read_sample

    fitted = read_sample(sample, column)
    click.echo(json.dumps(fitted.report(at), indent=2) if as_json else fitted.text(at))
    facts = probability_paper(fitted, at)
    for path in progwire.write_figure("charts/gamma.j2", facts, out / "gamma-curve", office=office):
        click.echo(f"wrote {path}", err=True)
