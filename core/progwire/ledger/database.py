"""The ledger's SQLite file: its schema, its migrations and a connection to it."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import check_format

# Each brings the ledger from one format to the next. A released one is never edited.
MIGRATIONS = [
    """
    CREATE TABLE schedule (
        technique TEXT PRIMARY KEY, last TIME_TEXT NOT NULL,
        next TIME_TEXT, deadline TIME_TEXT);
    CREATE TABLE jobs (
        technique TEXT NOT NULL, cycle TIME_TEXT NOT NULL, source TEXT NOT NULL,
        deadline TIME_TEXT NOT NULL, expires TIME_TEXT NOT NULL, updated TIME_TEXT NOT NULL,
        state TEXT NOT NULL, open FLAG_INT NOT NULL, cause TEXT NOT NULL,
        fed TEXT NOT NULL, failures INTEGER NOT NULL,
        PRIMARY KEY (cycle, technique)) WITHOUT ROWID;
    CREATE INDEX open_jobs ON jobs (cycle) WHERE open;
    CREATE TABLE inputs (
        source TEXT NOT NULL, cycle TIME_TEXT NOT NULL, lead INTEGER NOT NULL,
        state TEXT NOT NULL, why TEXT NOT NULL, url TEXT NOT NULL,
        names JSON_TEXT NOT NULL, files JSON_TEXT NOT NULL,
        bytes INTEGER NOT NULL, since TIME_TEXT NOT NULL,
        PRIMARY KEY (cycle, source, lead));
    CREATE TABLE forecasts (
        id INTEGER PRIMARY KEY AUTOINCREMENT, technique TEXT NOT NULL, cycle TIME_TEXT NOT NULL,
        made TIME_TEXT NOT NULL, leads JSON_TEXT NOT NULL, provenance JSON_TEXT NOT NULL,
        warnings JSON_TEXT NOT NULL, guidance BLOB NOT NULL, context BLOB);
    CREATE INDEX forecasts_of ON forecasts (cycle, technique);
    CREATE TABLE versions (
        id INTEGER PRIMARY KEY AUTOINCREMENT, product TEXT NOT NULL, cycle TIME_TEXT NOT NULL,
        number INTEGER NOT NULL, part INTEGER NOT NULL, technique TEXT NOT NULL,
        forecast INTEGER NOT NULL REFERENCES forecasts ON DELETE CASCADE,
        bare TEXT NOT NULL, bbb TEXT NOT NULL, kind TEXT NOT NULL, formats JSON_TEXT NOT NULL,
        test FLAG_INT NOT NULL, made TIME_TEXT NOT NULL, state TEXT NOT NULL,
        until TIME_TEXT, released TIME_TEXT, edits JSON_TEXT NOT NULL, digest TEXT NOT NULL,
        UNIQUE (cycle, product, number, part));
    CREATE INDEX held_versions ON versions (cycle) WHERE state = 'held';
    CREATE INDEX versions_of ON versions (forecast);
    CREATE TABLE files (
        version INTEGER NOT NULL REFERENCES versions ON DELETE CASCADE,
        format TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (version, format));
    CREATE TABLE outlets (name TEXT PRIMARY KEY, sequence INTEGER NOT NULL);
    CREATE TABLE deliveries (
        id TEXT PRIMARY KEY, version INTEGER NOT NULL REFERENCES versions ON DELETE CASCADE,
        format TEXT NOT NULL, outlet TEXT NOT NULL, sequence INTEGER NOT NULL,
        state TEXT NOT NULL, queued TIME_TEXT NOT NULL, delivered TIME_TEXT,
        failures INTEGER NOT NULL, cause TEXT NOT NULL);
    CREATE INDEX deliveries_of ON deliveries (version);
    CREATE INDEX owed ON deliveries (outlet, sequence) WHERE state IN ('queued', 'staged');
    """,
    """
    ALTER TABLE jobs RENAME COLUMN fed TO inputs_used;
    ALTER TABLE versions RENAME COLUMN bare TO base_heading;
    ALTER TABLE versions ADD reworded FLAG_INT NOT NULL DEFAULT 0;
    UPDATE versions SET reworded = kind != 'RR' AND json_array_length(edits) = 0;
    ALTER TABLE forecasts ADD discarded FLAG_INT NOT NULL DEFAULT 0;
    CREATE TABLE amendments (
        technique TEXT NOT NULL, cycle TIME_TEXT NOT NULL, place TEXT NOT NULL,
        lead INTEGER NOT NULL, element TEXT NOT NULL, value REAL,
        who TEXT NOT NULL, time TIME_TEXT NOT NULL,
        PRIMARY KEY (cycle, technique, place, lead, element));
    -- In format 1 a version repeats its product's earlier edits before its own.
    INSERT OR REPLACE INTO amendments
        SELECT technique, cycle,
            json_extract(edit.value, '$[0]'), json_extract(edit.value, '$[1]'),
            json_extract(edit.value, '$[2]'), json_extract(edit.value, '$[3]'), '', made
        FROM versions AS this, json_each(this.edits) AS edit
        WHERE part = 1 AND edit.key >= (
            SELECT coalesce(max(json_array_length(edits)), 0) FROM versions
            WHERE cycle = this.cycle AND product = this.product AND number < this.number)
        ORDER BY this.id, edit.key;
    CREATE TABLE actions (
        time TIME_TEXT NOT NULL, who TEXT NOT NULL, verb TEXT NOT NULL, name TEXT NOT NULL,
        cycle TIME_TEXT, number INTEGER, detail TEXT NOT NULL, logged FLAG_INT NOT NULL DEFAULT 0);
    CREATE INDEX actions_of ON actions (cycle, name);
    CREATE INDEX unlogged_actions ON actions (time) WHERE NOT logged;
    """,
    """
    ALTER TABLE jobs ADD awaited TEXT;
    UPDATE jobs SET awaited = (
        SELECT coalesce(group_concat(lead || ':', ' '), '') FROM inputs
        WHERE cycle = jobs.cycle AND source = jobs.source AND state != 'ready')
        WHERE state IN ('done', 'partial');
    UPDATE versions SET digest = coalesce(
        (SELECT short_digest(data) FROM files WHERE version = versions.id AND format = 'svg'),
        digest);
    """,
]
_BUSY_SECONDS = 30

sqlite3.register_converter("TIME_TEXT", lambda text: datetime.fromisoformat(text.decode()))
sqlite3.register_converter("JSON_TEXT", json.loads)
sqlite3.register_converter("FLAG_INT", lambda digit: digit == b"1")


def state_folder(home: Path) -> Path:
    """Where an office keeps all that it must remember."""
    return home / "state"


def ledger_file(home: Path) -> Path:
    return state_folder(home) / "ledger.sqlite"


def short_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


class Database:
    """A connection for one thread of one process. Where there is no ledger yet, it reads empty."""

    def __init__(self, file: Path, *, write: bool = False) -> None:
        self.file = file
        with self._clear_errors():
            if write and not file.exists():
                file.parent.mkdir(parents=True, exist_ok=True)
                # SQLite would make it writable by its owner alone, whatever the umask.
                file.touch()
            self._connect(file if file.exists() else ":memory:")
            found = self._format()
            if found:
                check_format(found, len(MIGRATIONS), file)
            elif not write:
                self._connection.close()
                self._connect(":memory:")
            if write:
                self._prepare(new=not found)
            if found < len(MIGRATIONS):
                self._migrate()
            if not write:
                self.rows("PRAGMA query_only = ON")

    def rows(self, statement: str, *values: object) -> list[Any]:
        """Run a statement. Times, lists and dicts are given and returned as such."""
        with self._clear_errors():
            return self._connection.execute(statement, list(map(_to_column, values))).fetchall()

    @contextmanager
    def transaction(self, *, commit: bool = True) -> Iterator[None]:
        """Commit all or nothing. A nested transaction joins the outer one."""
        if self._connection.in_transaction:
            yield
            return
        self.rows("BEGIN IMMEDIATE")
        try:
            yield
            if commit:
                self.rows("COMMIT")
        finally:
            with self._clear_errors():
                self._connection.rollback()

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, file: Path | str) -> None:
        self._connection = sqlite3.connect(
            file, timeout=_BUSY_SECONDS, detect_types=sqlite3.PARSE_DECLTYPES, isolation_level=None
        )

    def _prepare(self, *, new: bool) -> None:
        pragmas = ["auto_vacuum = INCREMENTAL"] if new else []
        pragmas += ["journal_mode = WAL", "journal_size_limit = 4194304"]
        # FULL: what has gone out must still be on record after a power cut.
        for pragma in [*pragmas, "synchronous = FULL", "foreign_keys = ON"]:
            self.rows(f"PRAGMA {pragma}")

    def _format(self) -> int:
        return int(self.rows("PRAGMA user_version")[0][0])

    def _migrate(self) -> None:
        self._connection.create_function("short_digest", 1, short_digest)
        with self.transaction():
            # Read again, as another process may have been first.
            for script in MIGRATIONS[self._format() :]:
                for statement in script.split(";"):
                    self.rows(statement)
            self.rows(f"PRAGMA user_version = {len(MIGRATIONS)}")

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            remedy = "see that its disk has room, and that this user may write in its folder"
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                cause = f"another process has kept it locked for {_BUSY_SECONDS} s"
                remedy = "close whatever is writing to it, such as a sqlite3 shell, and try again"
            raise ProgwireError(f"{self.file}: {cause}; {remedy}") from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            remedy = "restore it from a backup, or move it away to start afresh"
            raise ProgwireError(f"{self.file}: {error}; {remedy}") from error


def _to_column(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    return json.dumps(value) if isinstance(value, list | dict) else value
