"""Files that lie among an office's inputs and hold no values. They are described, not refused."""

import re
from collections.abc import Iterator

from progwire.readers.reader import InputFile, Reader
from progwire.runtime.text import peek, read_text

_INDEX_LINE = re.compile(r'\d+(\.\d+)?:\d+:d=\d{8,}:|\{.*"_offset":')
_HEADING = re.compile(r"^[A-Z]{4}\d\d [A-Z]{4} \d{6}\b", re.MULTILINE)


def _is_index(head: bytes) -> bool:
    return bool(_INDEX_LINE.match(peek(head)))


def _describe_index(file: InputFile) -> Iterator[str]:
    lines = read_text(file.path, file.name).splitlines()
    fields = sum(bool(_INDEX_LINE.match(line)) for line in lines)
    yield f"it lists the fields ({fields}) of a GRIB file; give that file for their values"


def _is_bulletin(head: bytes) -> bool:
    """Not a picture or BUFR under a heading."""
    return bool(_HEADING.search(peek(head[:100]))) and b"\0" not in head


def _describe_bulletin(file: InputFile) -> Iterator[str]:
    heading = _HEADING.findall(read_text(file.path, file.name))[0]
    yield f"it is headed {heading}; the text of a bulletin is not decoded"


READERS = [
    Reader("GRIB index", _is_index, _describe_index),
    Reader("bulletin", _is_bulletin, _describe_bulletin),
]
