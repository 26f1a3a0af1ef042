"""What the rest of progwire calls: `collect` a cycle, or `probe` a source."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from progwire.runtime.errors import ProgwireError
from progwire.sources.collected import Arrived, Choose, Collected
from progwire.sources.settings import SourceSettings


def collect(
    source: SourceSettings,
    home: Path,
    cycle: datetime,
    leads: Iterable[int],
    choose: Choose,
    folder: Path,
    state: Path,
    arrived: Arrived | None = None,
) -> Collected:
    """Poll once for `leads` of a cycle, and fetch what is wanted and not yet held.

    Call it at every poll, from any process, also after a crash. A lead that cannot be had is
    reported, not raised; `ProgwireError` means that the office's own disk or settings failed.

    `home` is the office's directory, where a relative path starts. `folder` belongs to this source
    and cycle alone: it takes the downloads, and may be deleted when the cycle is over. `state` is
    one small folder for all sources and cycles, with the hosts' budgets and what is known of local
    files. Both are made if need be. A local source's files stay where they are.

    `arrived` is called for each lead that is in from a server, without waiting for the slower ones.
    """
    leads = sorted(set(leads))
    if not leads:
        return Collected({})
    try:
        state.mkdir(parents=True, exist_ok=True)
        if source.remote:
            from progwire.sources.mirrors import collect_remote

            return collect_remote(source, cycle, leads, choose, folder, state, arrived)
        from progwire.sources.directory import collect_local

        return collect_local(source, home, cycle, leads, choose, state)
    except OSError as error:
        where = error.filename or folder
        raise ProgwireError(f"{where}: cannot collect: {error.strerror or error}") from error


def probe(source: SourceSettings, home: Path, now: datetime) -> str:
    """Try a source, keeping nothing, and say in a line what it holds; else `ProgwireError`."""
    if source.remote:
        from progwire.sources.probe import probe_remote

        return probe_remote(source, now)
    from progwire.sources.directory import probe_local

    return probe_local(source, home)
