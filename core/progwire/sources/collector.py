"""What the rest of progwire calls: `collect` a cycle, or `probe` a source."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.runtime.errors import ProgwireError
from progwire.sources.collected import Arrived, Choose, Collected, Session
from progwire.sources.members import join_members
from progwire.sources.settings import SourceSettings

if TYPE_CHECKING:
    from progwire.domain.predictor import Predictor

PARALLEL_MEMBERS = 4


def collect(
    source: SourceSettings,
    home: Path,
    cycle: datetime,
    leads: Iterable[int],
    choose: Choose,
    folder: Path,
    state: Path,
    arrived: Arrived | None = None,
    *,
    choose_members: Choose | None = None,
    predictors: Sequence[Predictor] = (),
    session: Session | None = None,
) -> Collected:
    """Poll once for `leads` of a cycle, and fetch what is wanted and not yet held.

    Call it at every poll, from any process, also after a crash. A lead that cannot be had is
    reported, not raised; `ProgwireError` means that the office's own disk or settings failed.

    `home` is the office's directory, where a relative path starts. `folder` belongs to this source
    and cycle alone: it takes the downloads, and may be deleted when the cycle is over. `state` is
    one small folder for all sources and cycles, with the hosts' budgets and what is known of local
    files. Both are made if need be. A local source's files stay where they are.

    `arrived` is called for each lead that is in from a server, without waiting for the slower ones.
    `choose_members` says what is wanted of every member; without it only the control is fetched.
    `predictors` are those that name their own GRIB codes.
    """
    leads = sorted(set(leads))
    if not leads:
        return Collected({})

    def poll(
        source: SourceSettings,
        leads: list[int],
        choose: Choose,
        folder: Path,
        arrived: Arrived | None,
    ) -> Collected:
        if source.remote:
            from progwire.sources.mirrors import collect_remote

            return collect_remote(
                source, cycle, leads, choose, folder, state, arrived, predictors, session
            )
        from progwire.sources.directory import collect_local

        return collect_local(source, home, cycle, leads, choose, state, predictors)

    def of_control(lead: int, held: set[str] | None) -> set[str]:
        return choose(lead, held) | (choose_members(lead, held) if choose_members else set())

    try:
        state.mkdir(parents=True, exist_ok=True)
        if not (choose_members and source.by_member):
            return poll(source.of_member(), leads, of_control, folder, arrived)
        control, *others = source.members
        polled = {control: poll(source.of_member(), leads, of_control, folder, None)}
        # The others are not asked for until the control is there.
        ready = [lead for lead in leads if polled[control].leads[lead].ready]
        if any(choose_members(lead, None) for lead in leads):
            ready = [lead for lead in ready if choose_members(lead, None)]
        with ThreadPoolExecutor(PARALLEL_MEMBERS) as pool:
            polls = {
                name: pool.submit(
                    poll, source.of_member(name), ready, choose_members, folder / name, None
                )
                for name in others
                if ready
            }
        polled |= {name: one.result() for name, one in polls.items()}
        from progwire.domain.times import utc_now

        # The last polls before the deadline take the members that there are.
        end = cycle + timedelta(hours=source.deadline, seconds=-3 * source.poll)
        return join_members(polled, wait=utc_now() < end)
    except OSError as error:
        where = error.filename or folder
        raise ProgwireError(f"{where}: cannot collect: {error.strerror or error}") from error


def probe(source: SourceSettings, home: Path, now: datetime) -> str:
    """Try a source, keeping nothing, and say in a line what it holds; else `ProgwireError`."""
    if source.remote:
        from progwire.sources.probe import probe_remote

        return probe_remote(source.of_member(), now)
    from progwire.sources.directory import probe_local

    return probe_local(source.of_member(), home)
