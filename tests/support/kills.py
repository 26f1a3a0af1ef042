"""SIGKILL a real server, and a forecaster's `amend`, at seeded moments."""

import random
import time
from collections import Counter, defaultdict

from progwire.domain.times import utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from support import receivers
from support.commands import Command
from support.desks import cycle_of, heading, texts, write_desk
from support.model_server import ModelServer
from support.offices import HOUR, Server, publish, row, until

AMENDED_WHEN = 0.6, 0.2, 0.2
"""The shares of the server's lives with no amendment, with one beside it, and with one after."""


def kill_trial(home, kills, seed):
    """Returns the faults found, and where the kills fell.

    Each life of the server has a new cycle to do. In some an earlier cycle is amended as well;
    that command is killed too, and typed again. A consumer empties the directory after each kill,
    so a file that came twice would be seen twice.
    """
    with ModelServer() as model, receivers.wmo() as wire:
        trial = _Trial(home, model, wire, kills, random.Random(seed))
        while trial.moments.total() < kills:
            trial.kill_once()
        trial.finish()
        return trial.faults(texts(wire))


class _Trial:
    def __init__(self, home, model, wire, kills, chance):
        self.home, self.model, self.chance = home, model, chance
        self.first = utc_now().replace(minute=0, second=0, microsecond=0) - (kills + 3) * HOUR
        hourly = {"cycles": list(range(24)), "deadline": 2000, "expires": 2000, "poll": 0.2}
        self.file = write_desk(home, model.template, hourly, outlets_wire=wire.table)
        self.cycles, self.taken, self.moments = [], [], Counter()
        self.amended = defaultdict(list)
        # How long each is left to run. They follow the load, so that kills fall in every stage.
        with self.serve():
            began = time.monotonic()
            until(lambda: self.stage(self.first) == "out")
            busy = time.monotonic() - began
        self.window = {"serve": busy, "beside": busy / 3, "after": busy}

    def serve(self):
        """Each start is an hour less behind, so that one more cycle is due."""
        self.cycles.append(cycle := self.first + len(self.cycles) * HOUR)
        publish(self.model, cycle)
        delay = f"sources.model.delay={max((utc_now() - cycle) / HOUR - 0.25, 0)}"
        server = Server(self.file, "--set", delay)
        server.wait_for("is serving")
        return server

    def kill_once(self):
        # With no server, an amendment is delivered by its own command.
        when = self.chance.choices(["never", "beside", "after"], AMENDED_WHEN)[0]
        with self.serve() as server:
            end = time.monotonic() + self.chance.uniform(0, 1.2 * self.window["serve"])
            words = self.kill_an_amendment(when) if when == "beside" else None
            assert server.wait(max(end - time.monotonic(), 0)) is None, server.log
        stage = self.stage(self.cycles[-1])
        self.moments[f"serve: the cycle was {stage}"] += 1
        self.window["serve"] *= 0.7 if stage == "out" else 1.1
        words = self.kill_an_amendment(when) if when == "after" else words
        if words:
            with Command(self.home / "amend.log", *words) as again:
                assert again.wait() == 0, again.log
        self.consume()

    def kill_an_amendment(self, when):
        """Returns the command, which is to be typed again."""
        with Ledger(ledger_file(self.home)) as ledger:
            cycle = self.chance.choice(ledger.cycles(3))
        self.amended[cycle].append(value := -1.0 - len(self.amended[cycle]))
        words = "amend", "mild-bulletin", "--value", f"BOI:24:t={value}"
        words += "--cycle", cycle.isoformat(), "--office", self.file
        with Command(self.home / "amend.log", *words) as amend:
            amend.wait(self.chance.uniform(0.3, 1.2) * self.window[when])
            killed = amend.kill()
        with Ledger(ledger_file(self.home)) as ledger:
            recorded = ledger.edits("mild", cycle) == [["BOI", 24, "t", value]]
        self.window[when] *= 1.1 if killed else 0.8
        if killed:
            self.moments[f"amend: it was {'' if recorded else 'not yet '}recorded"] += 1
        return words

    def finish(self):
        with self.serve() as server:
            for cycle in self.cycles:
                until(lambda cycle=cycle: self.stage(cycle) == "out", 180)
            assert server.stop() == 0
        self.consume()

    def consume(self):
        for path in sorted((self.home / "outbox").glob("[!.]*"), key=lambda path: path.stem[-6:]):
            self.taken.append(path.read_text())
            path.unlink()

    def stage(self, cycle):
        with Ledger(ledger_file(self.home)) as ledger:
            if not (versions := ledger.versions(cycle)):
                ready = sum(one.ready for one in ledger.inputs(cycle))
                return "being forecast" if ready == 2 else "being collected"
            states = {one.state for version in versions for one in ledger.deliveries(version.id)}
            return "out" if states == {"delivered"} else "being delivered"

    def expected(self):
        """Boise's values under each heading: t850 is the lead less 2, until it is amended."""
        for cycle in self.cycles:
            for count, value in enumerate([22.0, *self.amended[cycle]]):
                bbb = f" AA{chr(ord('A') + count - 1)}" if count else ""
                for ttaaii in ("FXUS61", "FXUS62"):
                    key = f"{ttaaii} KBOI {cycle:%d%H%M}{bbb}", f"{cycle:%HZ %a %d %b %Y}".upper()
                    yield key, ["10.0", f"{value:.1f}"]

    def faults(self, on_wire):
        def by_heading(received):
            found = defaultdict(list)
            for text in received:
                found[heading(text), cycle_of(text)].append(text)
            return found

        expected, folder, wire = dict(self.expected()), by_heading(self.taken), by_heading(on_wire)
        with Ledger(ledger_file(self.home)) as ledger:
            versions = [one for cycle in self.cycles for one in ledger.versions(cycle)]
            made = {ledger.content(one.id, "txt").decode() for one in versions}
            sound = ledger.rows("PRAGMA integrity_check") == [("ok",)]
        both = [*folder.items(), *wire.items()]
        faults = {
            "lost": len(expected.keys() - folder.keys()),
            "lost on the wire": len(expected.keys() - wire.keys()),
            "duplicated": len(self.taken) - len(folder),
            "not asked for": sum(key not in expected for key, _ in both),
            "wrong values": sum(row(found[0]) != expected.get(key) for key, found in both),
            "headings with two texts": sum(len(set(found)) > 1 for _, found in both),
            "half-written": sum(text not in made for text in [*self.taken, *on_wire]),
            "left hidden": len(list((self.home / "outbox").iterdir())),
            "damaged ledgers": int(not sound),
        }
        counts = {
            "kills": self.moments.total(),
            **dict(sorted(self.moments.items())),
            "amendments": sum(map(len, self.amended.values())),
            "bulletins": len(expected),
            "repeats on the wire": len(on_wire) - len(wire),
        }
        return faults, counts
