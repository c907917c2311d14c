"""What a search has worked out so far, kept on disk so that a killed one can resume.

A search is deterministic. Run again, it asks the same questions, and finds their answers here.
"""

import io
import os
import sqlite3
import time
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import fields, is_dataclass
from hashlib import sha256
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from blochstack.model.errors import InputError
from blochstack.version import __version__

SECONDS = 3.0  # between writes, so a short search writes nothing
_SPARE_BYTES = 300e6  # of records that are cheaper to make again than to pile up


class Journal:
    """Records of plain arrays, by name, in one SQLite file. With no ``folder`` it keeps nothing.

    ``subject`` is all that the records depend on.
    """

    def __init__(self, folder: str | os.PathLike[str] | None = None, subject: Any = None) -> None:
        self.path, self.reused = None, False
        self._unwritten: dict[str, Sequence[Any]] = {}
        self._stored = set[str]()
        self._written_at = time.monotonic()
        self._spare = 0
        if folder is not None:
            name = digest((__version__, _as_lists(subject)))
            self.path = Path(folder, f"search-{name}.sqlite")
            self._stored = {key for (key,) in self._read("SELECT key FROM records")}

    def __bool__(self) -> bool:
        return self.path is not None

    def get(self, key: str) -> list[Any] | None:
        """A record from an earlier run. Its scalars come back as Python's own."""
        if key not in self._stored:
            return None
        for (content,) in self._read("SELECT arrays FROM records WHERE key = ?", key):
            with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
                arrays = np.load(io.BytesIO(content), allow_pickle=False).values()
                record = [array if array.ndim else array.item() for array in arrays]
                self.reused = True
                return record
        return None

    def put(self, records: Mapping[str, Sequence[Any]], spare: bool = False) -> None:
        """These reach the disk together or not at all.

        ``spare`` records can be made again, so only a limited number of their bytes is kept.
        """
        if spare:
            self._spare += sum(np.asarray(a).nbytes for each in records.values() for a in each)
        if self and not (spare and self._spare > _SPARE_BYTES):
            self._unwritten |= records
            if time.monotonic() > self._written_at + SECONDS:
                self.write()

    def write(self) -> None:
        if self.path is None or not self._unwritten:
            return
        rows = [(key, _packed(arrays)) for key, arrays in self._unwritten.items()]
        try:
            self.path.parent.mkdir(exist_ok=True)
            with closing(sqlite3.connect(self.path)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS records (key PRIMARY KEY, arrays)")
                database.executemany("REPLACE INTO records VALUES (?, ?)", rows)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            problem = (
                f"{self.path.parent} cannot be written ({cause}), so this search cannot resume"
            )
            warnings.warn(problem, stacklevel=1)
            self.discard()
        self._unwritten = {}
        self._written_at = time.monotonic()

    def on_exit(self, kind: type[BaseException] | None, *_: object) -> None:
        """Keep the latest records of a search that is stopped, if it has run for long."""
        if kind and self.path and self.path.exists():
            self.write()

    @property
    def notes(self) -> tuple[str, ...]:
        return ("the search resumed from an earlier run",) * self.reused

    def end(self, interrupted: bool) -> None:
        if interrupted:
            self.write()
        else:
            self.discard()

    def discard(self) -> None:
        """Remove the file, and the folder unless it holds anything else."""
        if self.path is not None:
            with suppress(OSError):
                self.path.unlink(missing_ok=True)
                self.path.parent.rmdir()
        self.path, self._stored = None, set()

    def _read(self, query: str, *values: str) -> list[tuple]:
        if self.path is None or not self.path.is_file():
            return []
        try:
            with closing(sqlite3.connect(self.path)) as database:
                return database.execute(query, values).fetchall()
        except sqlite3.OperationalError:  # busy, or still empty
            return []
        except sqlite3.DatabaseError:  # damaged, so start afresh
            with suppress(OSError):
                self.path.unlink()
            return []


def digest(value: Any) -> str:
    """A short name for some numbers and text."""
    return sha256(repr(value).encode()).hexdigest()[:24]


def _packed(arrays: Sequence[Any]) -> bytes:
    np.savez(content := io.BytesIO(), *arrays)
    return content.getvalue()


def _as_lists(value: Any) -> Any:
    """Our own objects as nested lists, with every field in full."""
    if value is None or isinstance(value, str | Number):
        return value
    if type(value).__module__.startswith("blochstack.") and hasattr(value, "fingerprint"):
        return value.fingerprint
    if isinstance(value, tuple | list):
        return [_as_lists(each) for each in value]
    if is_dataclass(value) and type(value).__module__.startswith("blochstack."):
        return [type(value).__name__, *(_as_lists(getattr(value, f.name)) for f in fields(value))]
    raise InputError(
        "checkpoint", "cannot tell whether a Python function has changed; drop one or the other"
    )
