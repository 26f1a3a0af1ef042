"""Which member of an ensemble is read.

It is the control, member 0, or the one asked for. No other stands in for it: a folder with a file
per member would then mix them.
"""

import logging
from collections.abc import Iterable, Iterator

from progwire.readers.reader import InputFile
from progwire.runtime.errors import brief_list


def wanted_member(file: InputFile) -> int:
    return file.settings.member or 0


def describe_members(file: InputFile, held: Iterable[int | None]) -> Iterator[str]:
    """A remark on which member is read, if there are any. It is logged if others are left out."""
    wanted = wanted_member(file)
    members = sorted({member for member in held if member is not None})
    if not members:
        return
    name = f"member {wanted}" if wanted else "the control (member 0)"
    if wanted in members:
        remark = f"an ensemble: using {name}"
        if len(members) > 1:
            remark += f" of {len(members)} members; --set input.member=N picks another"
    else:
        remark = (
            f"an ensemble without {name}; --set input.member=N picks one of {brief_list(members)}"
        )
    if members != [wanted]:
        logging.getLogger("progwire").warning("%s: %s", file.name, remark)
    yield remark
