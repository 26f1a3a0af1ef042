"""GRIB without a decoder: where the messages lie, and what each field is."""

import io
from typing import NamedTuple

import numpy as np

from progwire.grib.codes import meaning
from progwire.grib.identity import identify
from progwire.grib.messages import Damage, scan
from progwire.vocabulary.errors import ProgwireError


class Held(NamedTuple):
    """A field's predictor (None if it is none of ours), and its time."""

    name: str | None
    cycle: np.datetime64
    lead: int
    hours: int


def contents(data: bytes) -> list[Held]:
    """Every field in `data`. Raises ProgwireError unless it holds messages, all of them whole."""
    held = []
    for message in scan(io.BytesIO(data)):
        if isinstance(message, Damage):
            raise ProgwireError(str(message))
        try:
            field = identify(message)
        except Damage as damage:
            raise ProgwireError(str(damage)) from None
        known = meaning(field)
        hours = known.hours if known else field.hours
        held.append(Held(known and known.name, field.cycle, int(field.lead), int(hours)))
    if not held:
        raise ProgwireError("it holds no GRIB message")
    return held
