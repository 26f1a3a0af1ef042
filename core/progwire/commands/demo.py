"""progwire demo"""

import io
import logging
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import click

from progwire.commands import options
from progwire.runtime.errors import ProgwireError


@click.command("demo")
@click.argument("folder", type=options.FOLDER, default="progwire-demo", metavar="[DIR]")
@click.pass_context
def command(context: click.Context, folder: Path) -> None:
    """Build an example office, with no network.

    It forecasts from a model run that comes with progwire, runs an exercise, and learns a model
    from a made-up history. The bulletins, charts and web board are written into DIR, which is
    progwire-demo by default.
    """
    from progwire.board.static import write_board
    from progwire.demo import script
    from progwire.office.office import Office

    progwire = context.find_root().command
    debug = ["--debug"] if logging.getLogger("progwire").isEnabledFor(logging.DEBUG) else []

    def run(line: str) -> None:
        click.echo(f"$ progwire {line}", err=True)
        with chdir(folder), redirect_stdout(io.StringIO()) as said, redirect_stderr(said):
            status = progwire.main([*line.split(), *debug], standalone_mode=False)
        if status or debug:
            click.echo(said.getvalue(), err=True, nl=False)
        if status:
            raise ProgwireError(f"the demo stopped at `progwire {line}`")

    script.make_demo(folder, run)
    write_board(Office(folder / "office.toml"), folder / "board")
    click.echo(f"\n{(folder / script.SHOWN).read_text()}\nThe rest is in {folder}:")
    for path, what in script.GUIDE.items():
        click.echo(f"  {path:33}{what}")
