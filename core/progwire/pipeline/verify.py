"""Scoring guidance against observations."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from progwire.domain.places import Place, standard_stations
from progwire.guidance.files import read_guidance
from progwire.guidance.provenance import Provenance
from progwire.ledger.guidance import ledger_at, recorded_guidance
from progwire.office.office import Office
from progwire.pipeline import arguments
from progwire.pipeline.arguments import Day, Inputs, OfficeArgument, SettingsArgument, Stations
from progwire.pipeline.history_input import past_observations
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError, suggest
from progwire.techniques.contract import Element
from progwire.techniques.observations import Observations
from progwire.verification.declarations import declared_elements
from progwire.verification.pools import GuidanceSet, from_frame, selected
from progwire.verification.raw_model import RawModel
from progwire.verification.report import Report, write_report
from progwire.verification.scorecards import Verifier

log = logging.getLogger("progwire")


def verify(
    guidance: Any = None,
    *,
    obs: Inputs = None,
    against: Any = None,
    raw: Inputs = None,
    amended: bool = False,
    by: str | None = None,
    start: Day = None,
    end: Day = None,
    only: arguments.Techniques = None,
    stations: Stations = None,
    out: str | Path | None = None,
    office: OfficeArgument = None,
    settings: SettingsArgument = None,
) -> pd.DataFrame:
    """Score guidance against observations.

    It returns a DataFrame with a row for each technique and element, or with `by` for each group of
    their cases. `attrs["report"]` holds the whole report, which is also written into the folder
    `out` if that is given.

    `guidance` is what `replay` or `run` returned, a guidance.csv or its folder, an office's
    directory, or a list of these. One comparison can be made: with other guidance (`against`), with
    the weather model's own values in some inputs (`raw`), or with the technique's own values where
    a forecaster changed them (`amended`).
    """
    with arguments.open_office(office, settings) as opened:
        first, last = arguments.day_range(start, end)
        names = arguments.technique_names(opened, only)
        obs, against, raw = (
            arguments.input_list(given) for given in (obs, _guidance_list(against), raw)
        )
        if not (obs := obs or past_observations(opened)):
            raise UsageError("verify needs observations; give them with --obs FILE")
        guidance = _guidance_list(guidance) or [opened.home]
        if bool(against) + bool(raw) + amended > 1:
            raise UsageError("--against, --raw and --amended each make a comparison; choose one")
        if amended:
            sources, baselines = _amendments(guidance)
        else:
            sources = [_open(opened, one, "the guidance") for one in guidance]
            baselines = [_open(opened, one, "the other guidance") for one in against]
        held = {name for one in (*sources, *baselines) for name in one.table["technique"].unique()}
        arguments.recall_classes(opened, held)
        sources = selected(sources, first, last, names)
        baselines = selected(baselines, first, last) if baselines else []
        places = opened.stations(arguments.stations_file(stations))
        observations = opened.observations(obs, places)
        model = None
        if raw:
            model = raw_model(opened, opened.read(raw), places, held, observations.places)
        report = score(opened, sources, observations, baselines, by=by, raw=model)
        for warning in report.warnings():
            log.warning("%s", warning)
        if out is not None:
            log.info("the report is %s", write_report(report, Path(out)))
        return report.frame()


def score(
    office: Office,
    sources: Sequence[GuidanceSet],
    observations: Observations,
    against: Sequence[GuidanceSet] = (),
    *,
    by: str | None = None,
    raw: RawModel | None = None,
) -> Report:
    """The scorecards of guidance that is in memory. Nothing is logged or written."""
    verifier = Verifier(observations, partial(elements_of, office), by, raw)
    return Report(verifier.verify(sources, against), by, verifier.unscored)


def raw_model(
    office: Office,
    runs: Runs,
    stations: Sequence[Place],
    techniques: set[str],
    observed_at: Sequence[Place] = (),
) -> RawModel:
    """The runs as guidance, at any place that the techniques may have forecast for."""
    known = [*stations, *_places(office, techniques), *observed_at, *runs.stations]
    return RawModel(runs, office.catalog, [*known, *standard_stations()])


def _guidance_list(given: Any) -> list[Any]:
    """A list, in which a result of `run` is replaced by its guidance table."""
    return [getattr(one, "guidance", one) for one in arguments.as_list(given)]


def _open(office: Office, given: Any, name: str) -> GuidanceSet:
    if isinstance(given, pd.DataFrame):
        return from_frame(given, name)
    if not isinstance(given, str | os.PathLike):
        remedy = "give a DataFrame with guidance.csv's columns, or a path"
        raise UsageError(f"{name} cannot be a {type(given).__name__}; {remedy}")
    path = Path(given)
    if ledger := ledger_at(path):
        return GuidanceSet(str(path), *recorded_guidance(ledger))
    return GuidanceSet(str(path), *read_guidance(path, office.settings.input.dates))


def _amendments(given: Sequence[Any]) -> tuple[list[GuidanceSet], list[GuidanceSet]]:
    """The values that forecasters changed, and the technique's own in the same cases."""
    is_path = len(given) == 1 and isinstance(given[0], str | os.PathLike)
    if not (is_path and (ledger := ledger_at(Path(given[0])))):
        raise UsageError("--amended reads the ledger; give an office's directory as GUIDANCE")
    (issued, made), (own, _) = (recorded_guidance(ledger, amended=flag) for flag in (True, False))
    case = ["technique", "place", "cycle", "lead", "hours", "element"]
    both = issued.merge(own[[*case, "value"]], on=case, suffixes=("", "_own"))
    changed = both[both["value"].notna() & (both["value"] != both["value_own"])]
    if changed.empty:
        raise ProgwireError(f"{ledger}: holds no amended value; leave out --amended")
    originals = changed.assign(value=changed["value_own"])
    return (
        [GuidanceSet("the amended values", changed, made)],
        [GuidanceSet("the technique's own", originals, made)],
    )


def _places(office: Office, techniques: set[str]) -> list[Place]:
    """The places that techniques bring with them, such as fire weather zones."""
    places: list[Place] = []
    for name in sorted(techniques & office.registry.registered("techniques").keys()):
        setup = office.setup(name, office.stations(None, name))
        own = [*setup.places, *(p for e in setup.elements.values() for p in e.at or ())]
        places += set(own) - set(standard_stations())
    return places


def elements_of(office: Office, name: str, made: Provenance | None) -> Mapping[str, Element]:
    """A technique's elements as they were when it made some guidance."""
    known = office.registry.registered("techniques")
    if name not in known:
        cause = f"there is no technique {name!r} here, to say what its elements are scored against"
        remedy = f"use the --office that has its plugin, or {suggest(name, known)}"
        raise ProgwireError("; ".join([cause, *office.registry.problems, remedy]))
    return declared_elements(known[name].item, *office.technique_settings(name), made)
