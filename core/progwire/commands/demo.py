"""progwire demo"""

import io
import logging
from contextlib import chdir, redirect_stdout
from pathlib import Path

import click

from progwire.commands import options


@click.command("demo")
@click.argument("folder", type=options.FOLDER, default="progwire-demo", metavar="[DIR]")
@click.pass_context
def command(context: click.Context, folder: Path) -> None:
    """Run the main job offline, on data that ships.

    DIR (progwire-demo) becomes a whole office, with a real run, an exercise and their products.
    """
    from progwire.demo import script

    script.furnish(folder)
    progwire = context.find_root().command
    debug = ["--debug"] * logging.getLogger("progwire").isEnabledFor(logging.DEBUG)
    for line in script.COMMANDS:
        click.echo(f"$ progwire {line}", err=True)
        with chdir(folder), redirect_stdout(io.StringIO()):
            status = progwire.main([*line.split(), *debug], standalone_mode=False)
        if status:
            context.exit(status)
    click.echo(f"\n{(folder / script.SHOWN).read_text()}\nThe rest is in {folder}:")
    for path, what in script.GUIDE.items():
        click.echo(f"  {path:33}{what}")
