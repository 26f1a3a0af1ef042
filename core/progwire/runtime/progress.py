"""A progress bar on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("progwire")


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number done. A log gets a line for each quarter."""
    if not sys.stderr.isatty():
        done = 0

        def count(more: int) -> None:
            nonlocal done
            before, done = done, done + more
            if 4 * done // total > 4 * before // total:
                log.info("%s: %d of %d (%d%%)", what, done, total, 100 * done // total)

        yield count
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # No thread refreshes it, since the work forks.
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task(what, total=total)
        bar.refresh()
        yield lambda more: bar.update(task, advance=more, refresh=True)
