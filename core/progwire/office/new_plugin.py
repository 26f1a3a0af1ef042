"""The files that a new plugin starts from."""

import keyword
import re
from importlib.util import find_spec
from pathlib import Path

from progwire.office.office import Office
from progwire.office.settings import TABLES
from progwire.runtime.errors import UsageError
from progwire.runtime.files import installed_version, write_atomically


def write_scaffold(office: Office, name: str, package: Path | None) -> list[Path]:
    """One file in the office's plugins/, or a whole package. Nothing is overwritten."""
    word = name.replace("-", "_")
    module = f"progwire_{word}"
    files = {office.registry.folder / f"{name}.py": "plugin.py"}
    if package:
        files = {
            package / "pyproject.toml": "pyproject.toml",
            package / module / "__init__.py": "plugin.py",
            package / "tests" / f"test_{word}.py": "test.py",
        }
    _check_spelling(name)
    for path in files:
        if path.exists() or path.is_symlink():
            raise UsageError(f"{path}: already exists; choose another name or place, or remove it")
    _check_free(office, name, module)
    words = {"name": name, "module": module, "release": installed_version()}
    words["technique"] = word.title().replace("_", "") + "Guidance"
    words["ii"] = _free_number(office)
    for path, template in files.items():
        text = office.templates.get(f"scaffold/{template}.j2", svg=False).render(words)
        write_atomically(path, text.encode())
    return list(files)


def _free_number(office: Office) -> str:
    """The ii of a heading that no product has. 70 is left to those that name no heading."""
    taken = {getattr(product, "heading", "") for product in office.products().values()}
    numbers = {int(heading[4:]) for heading in taken if heading.startswith("FXUS")} - {70}
    # The further parts of a long bulletin take the next numbers.
    return next(
        (str(ii) for ii in range(71, 99) if numbers.isdisjoint(range(ii - 3, ii + 4))), "99"
    )


def _check_spelling(name: str) -> None:
    if not re.fullmatch("[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or len(name) > 40:
        rule = "start with a letter, and use at most 40 small letters, digits, - and _"
        raise UsageError(f"{name!r} cannot name a plugin; {rule}, as in valley_fog")
    # `--set` could not reach the settings of a technique that is named like a table.
    if keyword.iskeyword(name) or name in TABLES:
        owner = "office.toml" if name in TABLES else "Python"
        raise UsageError(f"{name!r} is reserved by {owner}; choose another name")


def _check_free(office: Office, name: str, module: str) -> None:
    owners = {plugin.name: plugin for plugin in office.registry.plugins}
    for kind in ("products", "techniques"):
        owners |= {
            taken: registration.plugin
            for taken, registration in office.registry.registered(kind).items()
        }
    for wanted in (name, f"{name}-bulletin", f"{name}-chart"):
        if owner := owners.get(wanted):
            cause = f"{wanted!r} is taken by the plugin {owner.name} ({owner.origin})"
            raise UsageError(f"{cause}; choose another name")
    if find_spec(module):
        raise UsageError(f"a module {module} is already installed; choose another name")
