"""Write a file whole or not at all."""

import errno
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from blochstack.model.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))


def check_suffix(path: str | os.PathLike[str], *formats: str) -> None:
    if Path(path).suffix.lower() not in formats:
        raise InputError(str(path), f"has no known format; end it in {' or '.join(formats)}")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise InputError now if ``replacing(path)`` would fail later."""
    with _scratch(Path(path)) as (_, scratch):
        scratch.touch()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path, with the same suffix, that replaces ``path`` if the block succeeds."""
    with _scratch(Path(path)) as (target, scratch):
        if target.exists():  # before there is anything in it to keep private
            scratch.touch(0o600)
            with suppress(OSError):  # some file systems have no modes
                shutil.copymode(target, scratch)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)


@contextmanager
def _scratch(path: Path) -> Iterator[tuple[Path, Path]]:
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(str(path), "is not an ordinary file; choose another path")
        if not target.parent.is_dir():
            raise InputError(str(path), "is in a folder that does not exist; make it first")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(str(path), "is read-only; choose another path")
        writer = f"{os.getpid()}-{threading.get_native_id()}"
        scratch = target.with_name(f".{target.stem[:100]}.{writer}.tmp{path.suffix}")
        try:
            yield target, scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error
        mend = "make room" if error.errno in _NO_ROOM else "check the path"
        raise InputError(str(path), f"cannot be written ({cause}); {mend}") from None
