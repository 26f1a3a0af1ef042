"""Which member of an ensemble is read."""

import logging
from collections.abc import Iterable

from progwire.runs.reader import InputFile
from progwire.vocabulary.errors import some


def choose_member(file: InputFile, held: Iterable[int | None]) -> tuple[int, str]:
    """The member to read, and a remark that says so. The control is member 0.

    No other member stands in for it: a folder with a file per member would then mix them.
    """
    wanted = file.settings.member or 0
    members = sorted({member for member in held if member is not None})
    if not members:
        return wanted, ""
    name = f"member {wanted}" if wanted else "the control (member 0)"
    if wanted in members:
        remark = f"an ensemble: using {name}"
        if len(members) > 1:
            remark += f" of {len(members)}; --set input.member=N picks another"
    else:
        remark = f"an ensemble without {name}; --set input.member=N picks one of {some(members)}"
    logging.getLogger("progwire").warning("%s: %s", file.name, remark)
    return wanted, remark
