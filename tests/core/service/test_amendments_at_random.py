"""Seeded random shifts at the desk, checked after every step against a plain model.

The rules: the wire, `request` and the board agree; no amendment is lost unannounced; and no
heading is used twice for different text.
"""

import json
import random
import re
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.testing import CliRunner

from progwire.board.app import create_app
from progwire.commands import cli
from progwire.office.office import Office
from support import receivers
from support.commands import Command
from support.desks import heading, texts, write_desk
from support.gribs import grib
from support.offices import CYCLE, HOUR, row

CYCLES = CYCLE, CYCLE + 12 * HOUR
PRODUCTS = {"mild-bulletin": "FXUS61", "mild-lines": "FXUS62"}
PLACES, LEADS = ("BOI", "MYL"), (12, 24)
STEPS, KILLED_SHARE = 50, 0.3


class Shift:
    def __init__(self, home, model, stack, seed):
        self.home, self.model = home, model
        self.chance, self.link = random.Random(seed), stack.enter_context(ExitStack())
        self.wires = [self.link.enter_context(receivers.wmo())]
        self.down, self.serial = False, 0
        review = [{}, {"review": True}][seed % 2]
        tables = {"outlets_wire": self.wires[0].table, "outlets_wall": None}
        file = write_desk(home, model.template, techniques_mild=review, **tables)
        self.board = create_app(Office(file), loopback=True).test_client()
        # The model: what the source has, and what forecasters have been told is done.
        self.source, self.values, self.words = {}, {}, {}
        for cycle in CYCLES:
            self.late_lead(cycle, None)

    def cli(self, *words):
        return CliRunner().invoke(cli, words, catch_exceptions=False)

    def type(self, *words, cycle, killable=True):
        """All that was printed. A command that is killed is typed again."""
        words, said = [*words, "--cycle", cycle.isoformat()], ""
        if killable and self.chance.random() < KILLED_SHARE:
            with Command(self.home / "killed.log", *words, "--office", "office.toml") as command:
                command.wait(self.chance.uniform(0, 0.4 if words[0] == "run" else 0.1))
            said = command.log
        said += self.cli(*words).output
        assert "not foreseen" not in said and "Traceback" not in said, said
        return said

    def fresh(self):
        """A value that has not been used."""
        self.serial += 1
        return self.serial

    def publish(self, cycle, lead):
        self.source[cycle, lead] = value = 10 + self.fresh() % 40
        self.model.publish(cycle.isoformat(), lead, grib(cycle.isoformat(), lead, {"t850": value}))

    def late_lead(self, cycle, _):
        for lead in [lead for lead in LEADS if (cycle, lead) not in self.source][:1]:
            self.publish(cycle, lead)
        self.type("run", cycle=cycle)

    def rerun(self, cycle, _):
        if self.chance.random() < 0.7:
            self.publish(cycle, 12)
        self.type("run", "--again", cycle=cycle)

    def amend_value(self, cycle, product):
        place, lead = self.chance.choice(PLACES), self.chance.choice(LEADS)
        value = f"{-1 - self.fresh() % 50:.1f}"
        said = self.type("amend", product, "--value", f"{place}:{lead}:t={value}", cycle=cycle)
        if not re.search("has text of a forecaster|was discarded", said):
            self.values[cycle, place, lead] = value

    def amend_text(self, cycle, product):
        shown = self.type("amend", product, "--show", cycle=cycle, killable=False)
        if "was discarded" not in shown:
            Path("new.txt").write_text(shown + (words := f"REMARK {self.fresh()}."))
            self.type("amend", product, "--text", "new.txt", cycle=cycle)
            self.words[cycle, product] = words

    def release(self, cycle, product):
        if "replaces the forecaster's text" in self.type("release", product, cycle=cycle):
            del self.words[cycle, product]

    def discard(self, cycle, product):
        self.type("discard", product, cycle=cycle)

    def resend(self, cycle, product):
        self.type("resend", product, "--outlet", "wire", cycle=cycle)

    def outage(self, cycle, _):
        self.down = not self.down
        if self.down:
            self.link.close()
        else:
            self.wires.append(self.link.enter_context(receivers.wmo(self.wires[0].port)))
            self.type("run", cycle=cycle)

    def step(self):
        weights = {self.amend_value: 6, self.release: 5, self.late_lead: 1, self.rerun: 3}
        weights |= {self.amend_text: 1.5, self.discard: 1, self.resend: 0.5}
        weights[self.outage] = 8 if self.down else 1
        (action,) = self.chance.choices(list(weights), list(weights.values()))
        cycle, product = self.chance.choice(CYCLES), self.chance.choice(list(PRODUCTS))
        print(action.__name__, cycle, product)
        action(cycle, product)

    def check(self):
        """Returns how many bulletins could be compared whole with `request`."""
        received = [text for wire in self.wires for text in texts(wire)]
        assert len(set(received)) == len(set(map(heading, received))), "a heading has two texts"
        compared = 0
        for cycle in CYCLES:
            replies = {place: self.reply(cycle, place) for place in PLACES}
            for product, ttaaii in PRODUCTS.items():
                ours = [one for one in received if one.startswith(f"{ttaaii} KBOI {cycle:%d%H}")]
                if ours and not self.down:
                    compared += self.check_wire(cycle, product, ours[-1], replies)
        return compared

    def reply(self, cycle, place):
        """What `request` says, which the board must say too, amendments included."""
        reply = self.cli("request", place, "--cycle", cycle.isoformat()).stdout
        query = f"place={place}&cycle={cycle:%Y%m%d%H}"
        assert self.board.get(f"/request?{query}").text == reply
        feed = json.loads(self.board.get(f"/guidance.json?{query}&element=t").text)["guidance"]
        shown = ["M" if one["value"] is None else f"{one['value']:.1f}" for one in feed]
        assert shown == row(reply, place)
        self.check_amended(cycle, place, reply)
        return reply

    def check_amended(self, cycle, place, text):
        for lead, value in zip(LEADS, row(text, place), strict=True):
            assert value == self.values.get((cycle, place, lead), value), "an amendment is lost"

    def check_wire(self, cycle, product, text, replies):
        assert self.board.get(f"/products/{cycle:%Y%m%d%H}/{product}.txt").text == text
        cautions = " ".join(replies["BOI"].split())
        if words := self.words.get((cycle, product)):
            assert words in text, "a forecaster's text is lost"
            assert re.search(f"CHANGED THE TEXT OF [^:]*{product.upper()}", cautions)
            return False
        for place in PLACES:
            self.check_amended(cycle, place, text)
        if "HELD FOR REVIEW" in cautions:
            assert "held" in self.cli("status").stdout
            return False
        if re.search(f"DISCARDED: [^:]*{product.upper()}", cautions):
            return False
        assert [row(text, one) for one in PLACES] == [row(replies[one], one) for one in PLACES]
        return True


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_the_three_rules_hold(tmp_path, model, monkeypatch, seed):
    monkeypatch.setattr("progwire.outlets.wmo.RESET_WAIT_SECONDS", 0)
    monkeypatch.chdir(tmp_path)
    compared = 0
    with ExitStack() as stack:
        shift = Shift(tmp_path, model, stack, seed)
        for _ in range(STEPS):
            shift.step()
            compared += shift.check()
        if shift.down:
            shift.outage(CYCLE, None)
        # With nothing left held, every bulletin on the wire is compared.
        for cycle in CYCLES:
            for product in PRODUCTS:
                shift.release(cycle, product)
        compared += shift.check()
    assert compared >= STEPS / 5
