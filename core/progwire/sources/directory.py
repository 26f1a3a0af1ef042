"""Collecting a cycle from local files that another program may still be writing."""

import os
import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from progwire.domain.predictor import Predictor
from progwire.domain.times import parse_time
from progwire.runtime.errors import ProgwireError
from progwire.sources.collected import Arrival, Choose, Collected, State
from progwire.sources.listing import Entry, Listing, files_under
from progwire.sources.records import first_choice, label, wanted
from progwire.sources.settings import SourceSettings, fill, names_in

# Seconds for which a lead's files must have stood unchanged, if they...
SETTLE_COMPLETE_SECONDS = 0.1  # hold all that can be expected
SETTLE_NOT_GRIB_SECONDS = 1.0  # are tables or NetCDF, in which nothing marks the end
SETTLE_LACKING_SECONDS = 5.0  # lack a first choice, which the model may simply not have
SETTLE_UNFINISHED_SECONDS = 60.0  # lack what all other files have, or end in mid-message


def collect_local(
    source: SourceSettings,
    home: Path,
    cycle: datetime,
    leads: list[int],
    choose: Choose,
    state: Path,
    predictors: Sequence[Predictor],
) -> Collected:
    listing = Listing(repr([str(home), *source.url]), state, predictors)
    poll = _LocalPoll(listing, source, home, cycle, choose)
    collected = poll.run(leads)
    if short := [wait for wait in poll.waits if wait <= SETTLE_COMPLETE_SECONDS]:
        time.sleep(max(short))
        collected = _LocalPoll(listing, source, home, cycle, choose).run(leads)
    listing.save()
    return collected


def cycles_in(source: SourceSettings, home: Path, leads: list[int], state: Path) -> list[datetime]:
    """The source's cycles that a plain directory holds something of, oldest first."""
    source = source.of_member()
    listing = Listing(repr([str(home), *source.url]), state)
    paths = {fill(template, datetime.min, lead) for template in source.url for lead in leads}
    entries = [entry for path in paths for entry in listing.scan_path(_path(home, path)).values()]
    state.mkdir(parents=True, exist_ok=True)
    listing.save()
    labels = {prog.split()[0] for entry in entries for prog in entry.progs or ()}
    return sorted(cycle for cycle in map(parse_time, labels) if cycle.hour in source.cycles)


def probe_local(source: SourceSettings, home: Path) -> str:
    """Only the part of a path that is the same for all cycles has to exist yet."""
    reports = []
    for template in source.url:
        fixed, brace, _ = template.partition("{")
        place = _path(home, fixed.rpartition("/")[0] if brace else fixed)
        if not place.exists():
            raise ProgwireError(f"{place}: no such directory or file; make it, or correct the url")
        if not os.access(place, os.R_OK):
            raise ProgwireError(f"{place}: cannot be read; give this user read permission")
        count = sum(1 for _ in place.iterdir()) if brace else sum(1 for _ in files_under(place))
        reports.append(f"{place} can be read and holds {count} file{'' if count == 1 else 's'}")
    return "; ".join(reports)


def _path(home: Path, text: str) -> Path:
    return home / Path(text).expanduser()


class _LocalPoll:
    """One pass over a cycle's leads."""

    def __init__(
        self, listing: Listing, source: SourceSettings, home: Path, cycle: datetime, choose: Choose
    ) -> None:
        self._listing = listing
        self._templates = source.url
        self._home = home
        self._cycle = cycle
        self._choose = choose
        self._places: dict[Path, dict[Path, Entry]] = {}
        self.waits: list[float] = []

    def run(self, leads: list[int]) -> Collected:
        # All files are listed before any is judged, since each is compared with the others.
        for template in self._templates:
            for place in {self._place(template, lead) for lead in leads}:
                self._places[place] = self._listing.scan_path(place)
        arrivals = {}
        for lead in leads:
            mirrors = [self._arrival(template, lead) for template in self._templates]
            arrivals[lead] = min(mirrors, key=lambda one: (not one.ready, one.state == "absent"))
        return Collected(arrivals, min(self.waits, default=None))

    def _place(self, template: str, lead: int) -> Path:
        return _path(self._home, fill(template, self._cycle, lead))

    def _arrival(self, template: str, lead: int) -> Arrival:
        place = self._place(template, lead)
        entries = self._places[place]
        prog = f"{label(self._cycle)} {lead}"
        ours = {path: one for path, one in entries.items() if prog in (one.progs or ())}
        if whole := {path: one for path, one in ours.items() if not one.fault}:
            return self._grib(place, lead, whole, [one for one in ours.values() if one.fault])
        # Where only content tells a file's cycle, one that is not GRIB cannot be placed.
        named = place in entries or "cycle" in names_in(template)
        faulty = {path: one for path, one in entries.items() if one.fault and not one.progs}
        if ours or (named and faulty):
            path, entry = next(iter((ours or faulty).items()))
            state: State = (
                "arriving" if entry.seconds_unchanged < SETTLE_UNFINISHED_SECONDS else "damaged"
            )
            return Arrival(state, f"{path}: {entry.fault}", url=str(place))
        if named and entries and not any(one.progs for one in entries.values()):
            seconds_unchanged = min(one.seconds_unchanged for one in entries.values())
            ready = Arrival("ready", files=tuple(entries), url=str(place))
            return self._after(
                SETTLE_NOT_GRIB_SECONDS - seconds_unchanged, ready, "may still be growing"
            )
        cause = f"holds no lead {lead} of cycle {label(self._cycle)}" if entries else "is not there"
        if faulty:
            path, entry = next(iter(faulty.items()))
            cause += f" ({path.name}: {entry.fault})"
        return Arrival("absent", f"{place}: {cause}", url=str(place))

    def _grib(self, place: Path, lead: int, whole: dict[Path, Entry], cut: list[Entry]) -> Arrival:
        prog = f"{label(self._cycle)} {lead}"
        holds = {path: set((one.progs or {})[prog].split()) for path, one in whole.items()}
        held = set().union(*holds.values())
        names = wanted(self._choose, lead, held)
        files = tuple(path for path in holds if holds[path] & names)
        ready = Arrival("ready", files=files, names=frozenset(names), url=str(place))
        lacks = first_choice(self._choose, lead) - held
        seconds_unchanged = min(
            one.seconds_unchanged for one in [*whole.values(), *(cut if lacks else [])]
        )
        if not lacks:
            return self._after(
                SETTLE_COMPLETE_SECONDS - seconds_unchanged, ready, "may still be growing"
            )
        peers = self._peers(lead)
        if cut or (peers and lacks & set.intersection(*peers)):
            settle = SETTLE_UNFINISHED_SECONDS
        else:
            settle = (
                SETTLE_COMPLETE_SECONDS
                if peers and lacks.isdisjoint(set.union(*peers))
                else SETTLE_LACKING_SECONDS
            )
        return self._after(
            settle - seconds_unchanged, ready, f"lead {lead} lacks {', '.join(sorted(lacks))}"
        )

    def _peers(self, lead: int) -> list[set[str]]:
        """What the source's settled progs hold: this lead in other cycles, else other forecasts."""
        progs: dict[str, set[str]] = defaultdict(set)
        for entry in self._listing.entries.values():
            if not entry.fault and entry.seconds_unchanged >= SETTLE_LACKING_SECONDS:
                for prog, names in (entry.progs or {}).items():
                    progs[prog].update(names.split())
        progs.pop(f"{label(self._cycle)} {lead}", None)
        same = [names for prog, names in progs.items() if prog.endswith(f" {lead}")]
        return same or [names for prog, names in progs.items() if not prog.endswith((" 0", "None"))]

    def _after(self, wait: float, ready: Arrival, cause: str) -> Arrival:
        if wait <= 0:
            return ready
        self.waits.append(wait)
        return Arrival("arriving", f"{ready.url}: {cause}", url=ready.url)
