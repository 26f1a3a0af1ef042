"""progwire init"""

from pathlib import Path

import click

from progwire.commands import options
from progwire.runtime.errors import ProgwireError


@click.command("init")
@click.argument("folder", type=options.FOLDER, default=".", metavar="[DIR]")
def command(folder: Path) -> None:
    """Write a commented office.toml, which works as it stands on the public GFS."""
    from importlib.resources import files

    from progwire.runtime.files import write_atomically

    path = folder / "office.toml"
    if path.exists():
        raise ProgwireError(f"{path}: is already there; edit it, or name another DIR")
    write_atomically(path, files("progwire_templates").joinpath("office.toml").read_bytes())
    click.echo(path)
    click.echo(
        f"Next, in {folder.absolute()}: edit it, `progwire check`, `progwire serve`.", err=True
    )
