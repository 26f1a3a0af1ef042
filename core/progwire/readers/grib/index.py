"""The fields of a GRIB file, from its headers alone."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from progwire.domain.field import Field
from progwire.readers.grib.codes import Meaning, meaning, model
from progwire.readers.grib.grids import read_grid
from progwire.readers.grib.identity import Identity, identify
from progwire.readers.grib.messages import START, Damage, Message, scan
from progwire.readers.grib.values import GribDecoder
from progwire.readers.members import describe_members, wanted_member
from progwire.readers.reader import InputFile
from progwire.runtime.errors import ProgwireError, brief_list

# Past this many faults, a file is not searched for more whole messages.
_MAX_FAULTS = 1000
_COMPONENT = re.compile(r"[uv]\d+m?")


class _KnownField(NamedTuple):
    message: Message
    identity: Identity
    meaning: Meaning

    @property
    def key(self) -> tuple[str, np.datetime64, float]:
        return self.meaning.name, self.identity.cycle, self.identity.lead


def recognises(head: bytes) -> bool:
    # Archives and HDF5 files may hold GRIB's mark, but are not GRIB.
    other = head.startswith((b"PK", b"\x1f\x8b", b"CDF", b"\x89HDF"))
    return not other and START.search(head) is not None


def read(file: InputFile) -> Iterator[Field | str]:
    usable, unused, faults = _index(file)
    yield from describe_members(file, (one.identity.member for one in usable))
    usable = [one for one in usable if one.identity.member in (None, wanted_member(file))]
    first_choices = {one.key for one in usable if not one.meaning.second_choice}
    refused: dict[bytes, str] = {}
    for one in usable:
        if one.message.grid in refused or (one.meaning.second_choice and one.key in first_choices):
            continue
        try:
            yield _field(file, *one)
        except ValueError as error:
            refused[one.message.grid] = (
                f"{one.meaning.name}, at byte {one.message.offset}, is not read: {error}"
            )
            if len(refused) >= _MAX_FAULTS:
                break
    yield from _remarks(unused)
    causes = [f"{faults[0]}; fetch the file again"] if faults else []
    causes += list(refused.values())[:1]
    if causes:
        more = len(faults) + len(refused) - len(causes)
        others = f" (and {more} more such faults)" if more else ""
        raise ProgwireError(f"{file.name}: {'; '.join(causes)}{others}")


def _index(file: InputFile) -> tuple[list[_KnownField], list[Identity], list[Damage]]:
    usable, unused, faults = [], [], []
    with file.path.open("rb") as stream:
        for message in scan(stream):
            try:
                if isinstance(message, Damage):
                    raise message
                identity = identify(message)
            except Damage as damage:
                faults.append(damage)
                if len(faults) >= _MAX_FAULTS:
                    break
                continue
            known = meaning(identity)
            if known and file.predictor(known.name):
                usable.append(_KnownField(message, identity, known))
            else:
                unused.append(identity)
    return usable, unused, faults


def _field(file: InputFile, message: Message, identity: Identity, known: Meaning) -> Field:
    grid, layout, follows_axes = read_grid(message.edition, message.grid)
    predictor = file.predictor(known.name)
    assert predictor is not None
    label = f"{file.name}: {known.name}"
    return Field(
        known.name,
        grid,
        cycle=np.array([identity.cycle]),
        lead=np.array([int(identity.lead)]),
        hours=np.array([known.hours]),
        read=GribDecoder(
            file.path.absolute(), label, message, layout, known.units, predictor.units
        ),
        model=model(identity),
        grid_relative=follows_axes and _COMPONENT.fullmatch(known.name) is not None,
        test=identity.test,
    )


def _remarks(unused: list[Identity]) -> Iterator[str]:
    """A line for each reason why fields are not used."""
    reasons: dict[str, Counter[str]] = {}
    for field in unused:
        plain = meaning(field._replace(process="", lead=0, hours=0))
        if field.process not in ("", "sum", "max", "min", "range"):
            reason = f"{field.process}, not a value"
        elif field.lead % 1 or field.hours % 1:
            reason = "not on a whole hour"
        else:
            reason, plain = "no predictor has this parameter, level and period", None
        code = f"GRIB {len(field.parameter) - 1} code {'.'.join(map(str, field.parameter))}"
        reasons.setdefault(reason, Counter())[plain.name if plain else code] += 1
    for reason, names in reasons.items():
        count = names.total()
        yield f"{count} field{'s' if count > 1 else ''} not used ({reason}): {brief_list(names, 3)}"
