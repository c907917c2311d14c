"""The finished chunks of a sweep, kept on disk so that it can be resumed."""

import contextlib
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, fields
from hashlib import sha256
from pathlib import Path

import filelock
import numpy as np

from blochstack.io.atomic import replacing
from blochstack.model.errors import InputError
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.batch import Spectrum
from blochstack.version import __version__

_PATIENCE = 2.0  # seconds: the workers of a killed run hold its lock for a moment more


@contextlib.contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Refuse a second run on this output. The system frees the lock if its holder is killed."""
    target = output.resolve()
    path = target.with_name(f".{target.name[:200]}.lock")
    lock = filelock.FileLock(path, timeout=_PATIENCE)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            str(output), "is being written by another run; wait for it, or choose another path"
        ) from None
    except (OSError, NotImplementedError):
        pass  # With no locks on this file system, both runs finish, and the later result stays.
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


class Checkpoints:
    """A folder of plain arrays. ``identity`` must change whenever the answers could."""

    def __init__(self, folder: Path, identity: str) -> None:
        self.folder, self.reused = folder, 0
        self._prefix = sha256(f"{__version__} {identity}".encode()).hexdigest()[:24]
        self._stored: dict[str, dict[int, Path]] = defaultdict(dict)
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                str(folder),
                f"cannot hold finished points ({error.strerror}); choose another output path",
            ) from None
        for path in folder.iterdir():
            if match := re.fullmatch(rf"chunk-{self._prefix}-(\w+)-(\d+)\.npz", path.name):
                self._stored[match[1]][int(match[2])] = path

    def load(self, key: str) -> dict[int, Spectrum]:
        """The runs of one chunk, by their first points. Damaged ones are left out."""
        runs, end = {}, 0
        for start, path in sorted(self._stored[key].items()):
            if start >= end and (spectrum := _read(path)) is not None:
                runs[start], end = spectrum, start + len(spectrum.failure)
                self.reused += len(spectrum.failure)
        return runs

    def save(self, key: str, start: int, spectrum: Spectrum) -> None:
        arrays = spectrum._replace(failure=spectrum.failure.astype(str))._asdict()
        with contextlib.suppress(OSError):
            self.folder.mkdir(exist_ok=True)
        with replacing(self.folder / f"chunk-{self._prefix}-{key}-{start}.npz") as scratch:
            amplitudes = asdict(arrays.pop("amplitudes"))
            amplitudes["types"] = [kind or "" for kind in amplitudes["types"]]
            np.savez(scratch, **amplitudes, **arrays)

    def discard(self) -> None:
        """Remove every chunk, and the folder unless it holds anything else."""
        for path in [*self.folder.glob("chunk-*.npz"), *self.folder.glob(".chunk-*.npz")]:
            path.unlink(missing_ok=True)
        self.remove_if_empty()

    def remove_if_empty(self) -> None:
        with contextlib.suppress(OSError):
            self.folder.rmdir()


def _read(path: Path) -> Spectrum | None:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            found = {f.name: arrays[f.name] for f in fields(Amplitudes) if f.name != "aspect"}
            found["aspect"] = float(arrays.get("aspect", 0))
            found["types"] = tuple(kind or None for kind in found["types"].tolist())
            amplitudes = Amplitudes(has_t=bool(found.pop("has_t")), **found)
            spectrum = Spectrum(amplitudes, *(arrays[name] for name in Spectrum._fields[1:]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    return spectrum._replace(failure=spectrum.failure.astype(object))
