"""Our own templates, compiled once and kept in `__pycache__`, as Python keeps its modules."""

import sys
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket


class StockCache(jinja2.FileSystemBytecodeCache):
    """Keeps the templates of `folder` only. `options` must change with all that their code does.

    Where the folder cannot be written, they are compiled each time.
    """

    def __init__(self, folder: Path, options: str) -> None:
        super().__init__(str(folder / "__pycache__"))
        self._folder, self._options = folder, f"{options} {jinja2.__version__}"

    def get_bucket(
        self, environment: jinja2.Environment, name: str, filename: str | None, source: str
    ) -> Bucket:
        if not (filename and Path(filename).is_relative_to(self._folder)):
            return Bucket(environment, "", "")
        return super().get_bucket(environment, name, filename, self._options + source)

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        if bucket.key and not sys.dont_write_bytecode:
            with suppress(OSError):
                super().dump_bytecode(bucket)
