"""`check`: all that can be found wrong with an office before a cycle depends on it."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from datetime import datetime
from fnmatch import filter as matching
from functools import partial
from typing import Literal, NamedTuple

from progwire.domain.times import utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.office.office import Office
from progwire.office.plugin_checks import check_needs, compile_templates
from progwire.office.plugins.registry import KINDS
from progwire.outlets import delivery, filesystems
from progwire.outlets.settings import OutletSettings
from progwire.pipeline.requirements import Requirements, requirements_of
from progwire.products.contract import Atlas, Bulletin, Product
from progwire.readers.grib.library import describe_library
from progwire.runtime.errors import ProgwireError, brief_list, redact_url, suggest
from progwire.runtime.processes import run_in_children
from progwire.service.health.heading_checks import alarming_id, bulletins_of, shared_headings
from progwire.sources.collector import probe
from progwire.sources.observations import ObservationSettings
from progwire.sources.presets import PRESETS
from progwire.techniques.setup import MissingInput, overrides, require_model

PROBE_SECONDS = 180.0


class Finding(NamedTuple):
    subject: str
    detail: str
    verdict: Literal["ok", "warning", "FAILED"] = "ok"


def check(office: Office, *, online: bool) -> Iterator[Finding]:
    """Settings that are wrong in themselves raise `UsageError`, as for any command."""
    yield from _plugins(office)
    # An office that is only given INPUT needs no source.
    requirements = requirements_of(office) if office.settings.sources else {}
    yield Finding("settings", str(office.settings.file or "built in; there is no office.toml here"))
    yield _finding("GRIB", describe_library)
    yield (sound := _finding("ledger", partial(_ledger, office)))
    with Ledger(ledger_file(office.home)) if sound.verdict == "ok" else nullcontext() as ledger:
        yield from _techniques(office, requirements, ledger)
    checks = _connections(office, online)
    outcomes = dict(run_in_children(checks, lambda _: PROBE_SECONDS, 8))
    for subject in checks:
        failed = isinstance(outcomes[subject], ProgwireError)
        yield Finding(subject, str(outcomes[subject]), "FAILED" if failed else "ok")
    yield from _cycles_never_run(office)
    if not online:
        yield from _unset_secrets(office)
    if alerts := office.settings.alerts:
        for name, outlet in office.settings.outlets.items():
            if alerts.address == outlet.address:
                cause = f"they go the way of the outlet {name}, and would fail with it"
                yield Finding("alerts", f"{cause}; use another server or directory", "warning")


def technique_faults(office: Office, requirements: Mapping[str, Requirements]) -> list[str]:
    return _failures([*_plugins(office), *_techniques(office, requirements)])


def outlet_faults(office: Office) -> list[str]:
    return _failures(_finding(*one) for one in _connections(office, online=False).items())


def _failures(findings: Iterable[Finding]) -> list[str]:
    return [f"{one.subject}: {one.detail}" for one in findings if one.verdict == "FAILED"]


def _plugins(office: Office) -> Iterator[Finding]:
    for kind in KINDS:
        office.registry.registered(kind)
    for plugin in office.registry.plugins:
        yield from (Finding(f"plugin {plugin.name}", cause, "FAILED") for cause in plugin.problems)


def _techniques(
    office: Office, requirements: Mapping[str, Requirements], ledger: Ledger | None = None
) -> Iterator[Finding]:
    names = list(requirements) or office.selected_techniques()
    for name in names:
        subject, wants = f"technique {name}", requirements.get(name)
        yield _finding(subject, partial(_technique, office, name, wants))
        for cause, optional in wants.unmet() if wants else ():
            yield Finding(subject, cause, "warning" if optional else "FAILED")
        for cause in filter(
            None, [_unknown_sources(office, wants), _no_hours(wants), _unreviewed(office, name)]
        ):
            yield Finding(subject, cause, "warning")
    shared = shared_headings(office, names, ledger)
    for name, product in office.products().items():
        if product.technique in names:
            yield _finding(f"product {name}", partial(_product, office, product, shared.get(name)))
            if isinstance(product, Bulletin) and (cause := alarming_id(product)):
                yield Finding(f"product {name}", cause, "warning")


def _unknown_sources(office: Office, wants: Requirements | None) -> str:
    if not wants:
        return ""
    asked = {need.source for need in wants.needs if need.source} - wants.named_sources.keys()
    if not asked:
        return ""
    cause = f"no source is named {min(asked)!r}, so it is sought as a model in {wants.source_name}"
    return f"{cause}; {suggest(min(asked), office.settings.sources)}"


def _no_hours(wants: Requirements | None) -> str:
    """What a preset gives is known, and `unmet` has judged it."""
    if not wants or wants.source.preset or not (names := wants.needs_without_stand_in()):
        return ""
    cause = f"{names[0]} has no `hours`, so it is missing wherever the source has only instants"
    return f"{cause}; give the need `hours`"


def _unreviewed(office: Office, technique: str) -> str:
    """A bulletin that is not held gives away the numbers of its sister that is."""
    names, own = [one.name for one in bulletins_of(office, [technique])], office.settings.products
    held = [name for name in names if name in own and own[name].review]
    others = [name for name in names if name not in held]
    if not (held and others) or office.technique_settings(technique)[0].review:
        return ""
    cause = f"{held[0]} is held for review, but {brief_list(others)} goes out at once"
    return f"{cause}; put `review` under [techniques.{technique}]"


def _cycles_never_run(office: Office) -> Iterator[Finding]:
    for name, source in office.settings.sources.items():
        step = PRESETS[source.preset].cycle_step if source.preset else 1
        if hours := [f"{hour:02d}" for hour in source.cycles if hour % step]:
            cause = f"the preset {source.preset} has no run at {brief_list(hours)} UTC"
            remedy = f"choose `cycles` from {brief_list(range(0, 24, step))}"
            yield Finding(f"source {name}", f"{cause}; {remedy}", "warning")


def _unset_secrets(office: Office) -> Iterator[Finding]:
    """Only warnings, because the server may be given variables that this shell lacks."""
    sources = {f"source {name}": source for name, source in office.settings.sources.items()}
    for subject, table in [*sources.items(), *_outlets(office).items()]:
        for key, variable in table:
            if key.endswith("_env") and variable and not os.environ.get(variable):
                cause = f"the environment variable {variable} is not set here"
                yield Finding(subject, f"{cause}; set it where the server runs", "warning")


def _outlets(office: Office) -> dict[str, OutletSettings]:
    settings = office.settings
    outlets = {f"outlet {name}": outlet for name, outlet in settings.outlets.items()}
    return outlets | ({"alerts": settings.alerts} if settings.alerts else {})


def _connections(office: Office, online: bool) -> dict[str, Callable[[], str]]:
    settings, outlets = office.settings, _outlets(office)
    checks = {f"source {n}": partial(_source, office, n, online) for n in settings.sources}
    for name, source in settings.observations.items():
        checks[f"observations {name}"] = partial(_observations, office, source, online)
    return {**checks, **{n: partial(_outlet, office, one, online) for n, one in outlets.items()}}


def _finding(subject: str, attempt: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, attempt())
    except ProgwireError as error:
        return Finding(subject, str(error), "FAILED")


def _ledger(office: Office) -> str:
    file = ledger_file(office.home)
    with Ledger(file) as ledger:
        (verdict,) = ledger.rows("PRAGMA quick_check(1)")[0]
    if verdict != "ok":
        raise ProgwireError(f"{file}: is damaged; restore it from a backup")
    return str(file) if file.exists() else "none yet"


def _technique(office: Office, name: str, wants: Requirements | None) -> str:
    if wants and wants.problem:
        raise ProgwireError(wants.problem)
    setup = office.setup(name, office.stations(None, name))
    if setup.common.learn and not overrides(type(setup.technique), "fit"):
        raise ProgwireError("it has no `fit`, so it cannot learn; remove learn = true")
    if setup.common.learn and not (office.settings.observations or office.history.observations()):
        raise ProgwireError("it is to learn, and nothing is observed; add [observations.NAME]")
    try:
        require_model(setup)
    except MissingInput as reason:
        if setup.common.learn:
            return "no model yet; it forecasts once it has learnt one"
        if office.settings.file:
            raise
        return f"skipped: {reason}"
    check_needs(office, setup)
    model = f", model file {setup.model_name}" if setup.model_file else ""
    leads = ""
    if wants:
        used = {n for hour in wants.source.cycles for n in wants.progs(datetime(2000, 1, 1, hour))}
        leads = f", leads {brief_list(sorted(used), 12)} of {wants.source_name}"
    return f"method {setup.technique.method}{model}{leads}"


def _product(office: Office, product: Product, clash: str | None) -> str:
    compile_templates(office, product)
    if clash:
        raise ProgwireError(clash)
    if isinstance(product, Atlas):
        return product.template
    return f"{product.heading}, {product.template}"


def _source(office: Office, name: str, online: bool) -> str:
    source = office.settings.sources[name]
    if online:
        return probe(source, office.home, utc_now())
    return f"cycles {brief_list((f'{hour:02d}' for hour in source.cycles), 24)} UTC; not tried"


def _observations(office: Office, source: ObservationSettings, online: bool) -> str:
    if online:
        from progwire.pipeline.observe import probe_observations

        return probe_observations(office, source, utc_now())
    return f"{redact_url(source.url) if source.remote else source.url}; not tried"


def _outlet(office: Office, settings: OutletSettings, online: bool) -> str:
    products = list(office.products())
    kinds = [claim.item for claim in office.registry.registered("outlets").values()]
    delivery.outlet_for(settings, kinds)
    filesystems.require_library(settings.scheme)
    for pattern in settings.products:
        if not matching(products, pattern):
            raise ProgwireError(f"no product matches {pattern!r}; {suggest(pattern, products)}")
    tried = online and delivery.probe(settings, kinds)
    return f"{settings.address}; {'it answers' if tried else 'not tried'}"
