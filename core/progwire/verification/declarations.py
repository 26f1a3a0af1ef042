"""A technique's elements as they were when it made some guidance: settings can change them."""

from collections.abc import Mapping
from pathlib import Path

from progwire.domain.places import standard_stations
from progwire.guidance.provenance import Provenance
from progwire.runtime.errors import ProgwireError
from progwire.runtime.settings import Settings
from progwire.techniques.contract import Element, Technique
from progwire.techniques.setup import CommonSettings, read_settings, set_up


def declared_elements(
    kind: type[Technique], common: CommonSettings, own: Settings, made: Provenance | None
) -> Mapping[str, Element]:
    """The elements under the settings on record, as far as they still serve; else the office's."""
    if made is None:
        return _elements(kind, common, own)
    common = common.model_copy(update={"method": made.method})
    # Of a file, the record keeps only the name.
    files = {key: value for key, value in own if isinstance(value, Path)}
    try:
        _, recorded = read_settings(kind, made.settings | files, "guidance.json", Path.cwd())
        return _elements(kind, common, recorded)
    except ProgwireError:
        return _elements(kind, common, own)


def _elements(
    kind: type[Technique], common: CommonSettings, own: Settings
) -> Mapping[str, Element]:
    setup = set_up(kind, common, own, standard_stations())
    if common.method not in (None, setup.technique.method):
        # The office's model file is of another method, and would bring that method's elements.
        setup = set_up(kind, common.model_copy(update={"model": None}), own, standard_stations())
    return setup.elements
