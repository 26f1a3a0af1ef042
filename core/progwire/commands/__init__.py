"""The command line. Each command is a module here, which imports its work only when it runs."""

import gc
import logging
import os
import sys
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from progwire.runtime.errors import OUT_OF_MEMORY, ProgwireError, UsageError

# In the order of --help.
COMMANDS = (
    "demo",
    "run",
    "inspect",
    "sample",
    "train",
    "replay",
    "verify",
    "init",
    "check",
    "serve",
    "backfill",
    "learn",
    "status",
    "reload",
    "release",
    "amend",
    "discard",
    "resend",
    "request",
    "plugins",
    "new-plugin",
)

log = logging.getLogger("progwire")


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = {logging.WARNING: "warning: ", logging.ERROR: "error: "}.get(record.levelno, "")
        click.echo(kind + self.format(record), err=True)


class _Commands(click.Group):
    """Ours, then the plugins'. Errors become a line and an exit status."""

    @cached_property
    def _plugin_commands(self) -> dict[str, click.Command]:
        from progwire.office.plugins.registry import PluginRegistry

        registrations = PluginRegistry(Path("plugins").absolute()).registered("commands")
        return {name: one.item for name, one in registrations.items() if name not in COMMANDS}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS, *self._plugin_commands]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return self._plugin_commands.get(cmd_name)
        command: click.Command = import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        vars(self).pop("_plugin_commands", None)
        log.handlers, log.propagate = [_ToStandardError()], False
        # --debug may stand anywhere, after a plugin's command too.
        log.setLevel(logging.DEBUG if "--debug" in args else logging.INFO)
        return super().parse_args(ctx, [word for word in args if word != "--debug"])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            log.debug("the traceback:", exc_info=True)
            if isinstance(error, ProgwireError | OSError):
                log.error("%s", error)
            elif isinstance(error, MemoryError):
                log.error(OUT_OF_MEMORY)
            else:
                log.error("%r was not foreseen; --debug shows where it happened", error)
            ctx.exit(2 if isinstance(error, UsageError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="progwire", prog_name="progwire")
@click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
def cli() -> None:
    """Turn a weather model's run into an office's guidance, bulletins and charts.

    Start with `progwire demo`.
    """


def main() -> None:
    # Work is spread over processes, which threads inside numpy would only fight.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Else pydantic searches every installed package for plugins of its own.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports make many objects and little garbage: collect seldom, and not at all on the way out.
    gc.set_threshold(200_000)
    try:
        cli(sys.argv[1:], prog_name="progwire")
    finally:
        gc.freeze()
