"""The fields of a GRIB file, from its headers alone."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from progwire.domain.field import Field
from progwire.domain.predictor import Predictor
from progwire.domain.times import iso
from progwire.domain.units import convert, is_unit
from progwire.readers.grib.codes import Meaning, meanings
from progwire.readers.grib.grids import UnreadGrid, read_grid
from progwire.readers.grib.identity import Identity, identify
from progwire.readers.grib.levels import describe_level
from progwire.readers.grib.library import look_up
from progwire.readers.grib.messages import START, Damage, Message, scan
from progwire.readers.grib.model_names import model_name
from progwire.readers.grib.values import GribDecoder
from progwire.readers.reader import InputFile
from progwire.runtime.errors import ProgwireError, brief_list

# Past this many faults, a file is not searched for more whole messages.
_MAX_FAULTS = 1000
_COMPONENT = re.compile(r"[uv]\d+m?")
_CEILING_ABOVE_SEA = ("HRRR", "RAP", "RRFS")
_NO_PREDICTOR = "no predictor has this parameter, level and period"


@dataclass
class _Entry:
    """One field of a file: the predictors that it is, or else the reason why it is not used."""

    message: Message
    identity: Identity
    meanings: list[Meaning]
    reason: str = ""

    def key(self, known: Meaning) -> tuple[object, ...]:
        field = self.identity
        return known.name, known.hours, field.cycle, field.lead, field.member, self.message.grid


def recognises(head: bytes) -> bool:
    # Archives and HDF5 files may hold GRIB's mark, but are not GRIB.
    other = head.startswith((b"PK", b"\x1f\x8b", b"CDF", b"\x89HDF"))
    return not other and START.search(head) is not None


def read(file: InputFile) -> Iterator[Field | str]:
    entries, faults = _index(file)
    causes = [f"{faults[0]}; fetch the file again"] if faults else []
    causes += _settle_levels(entries)
    refused: dict[bytes, str] = {}
    for entry in entries:
        for known in entry.meanings:
            if entry.message.grid in refused or len(refused) >= _MAX_FAULTS:
                continue
            try:
                yield from _fields(file, entry, known)
            except ProgwireError as error:
                causes += [] if str(error) in causes else [str(error)]
            except UnreadGrid as error:
                refused[entry.message.grid] = f"its grid {error}"
            except ValueError as error:
                where = f"{known.name}, at byte {entry.message.offset}"
                refused[entry.message.grid] = f"{where}, is not read: {error}"
    yield from _remarks(entries)
    more = max(len(faults) - 1, 0) + max(len(refused) - 1, 0)
    if causes := causes + list(refused.values())[:1]:
        others = f" (and {more} more such faults)" if more else ""
        raise ProgwireError(f"{file.name}: {'; '.join(causes)}{others}")


def inventory(file: InputFile) -> Iterator[str]:
    """A line for every field: its name, level, time and codes, and what becomes of it."""
    entries, _ = _index(file)
    _settle_levels(entries)
    for entry in entries:
        field = entry.identity
        name, units = look_up(field.centre, field.parameter)
        parts = [f"{name} [{units}]" if name else "unnamed", describe_level(field.level)]
        parts.append(f"{iso(field.cycle)} lead {field.lead:g}")
        if field.process:
            parts.append(field.process + (f" over {field.hours:g} h" if field.hours else ""))
        if field.member is not None:
            parts.append(f"member {field.member}")
        outcome = " and ".join(known.name for known in entry.meanings)
        if entry.reason:
            why = "" if entry.reason == _NO_PREDICTOR else f" ({entry.reason})"
            outcome = f"not used{why}; it is {_codes(field)}"
        yield f"{', '.join(parts)}: {outcome}"


def _index(file: InputFile) -> tuple[list[_Entry], list[Damage]]:
    entries, faults = [], []
    declared = [predictor for predictor in file.predictors if predictor.grib]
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
            known = [one for one in meanings(identity, declared) if _fits(one, file)]
            entries.append(_Entry(message, identity, known, "" if known else _reason(identity)))
    first_choices = {e.key(one) for e in entries for one in e.meanings if not one.second_choice}
    for entry in entries:
        for one in entry.meanings:
            if one.second_choice and entry.key(one) in first_choices:
                _drop(entry, one, f"the file has a better {one.name}")
    return entries, faults


def _fits(known: Meaning, file: InputFile) -> bool:
    """Whether the predictor is registered, and not by a plugin that means another thing by it."""
    predictor = file.predictor(known.name)
    if not predictor or not known.units:
        return predictor is not None
    return _converts(known.units, predictor.units) and bool(known.hours) == bool(predictor.period)


def _drop(entry: _Entry, known: Meaning, reason: str) -> None:
    entry.meanings = [one for one in entry.meanings if one is not known]
    entry.reason = "" if entry.meanings else reason


def _settle_levels(entries: list[_Entry]) -> list[str]:
    """Leave out a predictor whose declared codes fit several levels, and say so."""
    levels: dict[tuple[object, ...], set[tuple[float, ...]]] = {}
    declared = [(entry, one) for entry in entries for one in entry.meanings if not one.units]
    for entry, one in declared:
        levels.setdefault(entry.key(one), set()).add(entry.identity.level)
    causes = {}
    for entry, one in declared:
        if len(found := levels[entry.key(one)]) > 1:
            _drop(entry, one, f"{one.name} fits several levels")
            where = brief_list(map(describe_level, sorted(found)))
            causes[one.name] = f"{one.name} could be at {where}; give its Grib a surface and level"
    return list(causes.values())


def _reason(field: Identity) -> str:
    if field.process not in ("", "sum", "max", "min", "range"):
        return f"{field.process}, not a value"
    return "not on a whole hour" if field.lead % 1 or field.hours % 1 else _NO_PREDICTOR


def _fields(file: InputFile, entry: _Entry, known: Meaning) -> Iterator[Field | str]:
    message, identity, name = entry.message, entry.identity, known.name
    grid, layout, follows_axes = read_grid(message.edition, message.grid)
    if name == "wind_dir" and follows_axes:
        yield "wind_dir is not used: it is measured from the grid's axis, not from north"
        return
    predictor = file.predictor(name)
    assert predictor is not None
    if name == "ceiling" and known.units and model_name(identity) in _CEILING_ABOVE_SEA:
        name = "ceiling_msl"
    units = known.units or _stored_units(identity, predictor)
    label = f"{file.name}: {name}"
    yield Field(
        name,
        grid,
        cycle=np.array([identity.cycle]),
        lead=np.array([int(identity.lead)]),
        hours=np.array([known.hours]),
        read=GribDecoder(file.path.absolute(), label, message, layout, units, predictor.units),
        model=model_name(identity),
        grid_relative=follows_axes and _COMPONENT.fullmatch(name) is not None,
        test=identity.test,
        member="" if identity.member is None else str(identity.member),
    )


def _stored_units(field: Identity, predictor: Predictor) -> str:
    """The units of a declared field. Where either's are not known to us, nothing is converted."""
    grib, wanted = predictor.grib, predictor.units
    if not grib or not is_unit(wanted):
        return wanted
    codes = grib.discipline, grib.category, grib.number
    units = look_up(field.centre, codes)[1]
    units = {"(0 - 1)": "fraction", "Proportion": "fraction"}.get(units, units)
    if not is_unit(units):
        return wanted
    # Stability indexes, depressions and anomalies are differences, the same in K and in degC.
    difference = units == "K" and (codes[:2] == (0, 7) or codes in ((0, 0, 7), (0, 0, 9)))
    if not _converts(units, wanted) or (difference and wanted not in ("K", "degC")):
        raise ProgwireError(
            f"{predictor.name} is stored in {units}, not {wanted}; correct its units"
        )
    return wanted if difference else units


def _converts(units: str, to: str) -> bool:
    try:
        convert(0.0, units, to)
    except ProgwireError:
        return False
    return True


def _codes(field: Identity) -> str:
    """How a plugin declares a field."""
    if len(field.parameter) == 2:
        return "GRIB 1 code {}.{}".format(*field.parameter)
    codes = ", ".join(map(str, field.parameter))
    kind, *values = field.level[:2] if len(field.level) == 4 else field.level or (0,)
    numbers = [f"{value / 100 if kind in (100, 108) else value:g}" for value in values]
    level = f", level=({', '.join(numbers)})" if len(values) == 2 else ""
    if len(values) == 1 and values[0]:
        level = f", level={numbers[0]}"
    return f"Grib({codes}, surface={kind:g}{level})" if kind else f"Grib({codes})"


def _remarks(entries: list[_Entry]) -> Iterator[str]:
    """A line for each reason why fields are not used."""
    reasons: dict[str, Counter[str]] = {}
    for entry in entries:
        if entry.reason:
            plain = entry.identity._replace(process="", lead=0, hours=0)
            names = [] if entry.reason == _NO_PREDICTOR else meanings(plain)
            reasons.setdefault(entry.reason, Counter())[names[0].name if names else ""] += 1
    for reason, found in reasons.items():
        count, named = found.total(), brief_list(filter(None, found), 3)
        total = f"{count} of {len(entries)} fields" if len(entries) > 1 else "its one field is"
        yield f"{total} not used ({reason})" + (f": {named}" if named else "")
