"""The fenced blocks of the manual's pages, and a shell to run them in."""

import os
import re
import subprocess
import sys
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
_FILE_NAME = re.compile(r"# ([\w./-]+\.\w+)\n")


class Block(NamedTuple):
    language: str
    file: str
    """The name that its first line gives it, if any."""
    text: str
    line: int


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for match in FENCED.finditer(text):
        body, line = dedent(match[3]), text.count("\n", 0, match.start()) + 1
        named = match[2] != "sh" and _FILE_NAME.match(body)
        yield Block(match[2], named[1] if named else "", body[named.end() if named else 0 :], line)


def find(name):
    """The page of that file name, in whichever folder."""
    (page,) = (page for page in PAGES if page.name == name)
    return page


def saved(page, file):
    """The text of the file that a page has the reader save."""
    return next(block.text for block in blocks(find(page)) if block.file == file)


def bash(script, folder):
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": PATH, "PYTHONWARNINGS": "default:This process"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout[-3000:]
    assert "is multi-threaded" not in done.stdout  # As Python 3.12 and later say of a fork.
