"""The finished chunks of a sweep, kept on disk so that it can be resumed."""

import contextlib
import zipfile
from dataclasses import asdict, fields
from hashlib import sha256
from pathlib import Path

import numpy as np

from blochstack.io.atomic import replacing
from blochstack.model.errors import InputError
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.batch import Spectrum
from blochstack.version import __version__


class Checkpoints:
    """A folder of plain arrays. ``identity`` must change whenever the answers could."""

    def __init__(self, folder: Path, identity: str) -> None:
        self.folder, self.reused = folder, 0
        self._prefix = sha256(f"{__version__} {identity}".encode()).hexdigest()[:24]
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                str(folder),
                f"cannot hold finished chunks ({error.strerror}); choose another output path",
            ) from None

    def load(self, key: str) -> Spectrum | None:
        try:
            with np.load(self._path(key), allow_pickle=False) as arrays:
                found = {field.name: arrays[field.name] for field in fields(Amplitudes)}
                amplitudes = Amplitudes(has_t=bool(found.pop("has_t")), **found)
                spectrum = Spectrum(amplitudes, *(arrays[name] for name in Spectrum._fields[1:]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None  # absent or damaged: solve it again
        self.reused += len(spectrum.failure)
        return spectrum

    def save(self, key: str, spectrum: Spectrum) -> None:
        with replacing(self._path(key)) as scratch:
            arrays = spectrum._asdict()
            np.savez(scratch, **asdict(arrays.pop("amplitudes")), **arrays)

    def discard(self) -> None:
        """Remove every chunk, and the folder unless it holds anything else."""
        for path in [*self.folder.glob("chunk-*.npz"), *self.folder.glob(".chunk-*.npz")]:
            path.unlink(missing_ok=True)
        self.remove_if_empty()

    def remove_if_empty(self) -> None:
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, key: str) -> Path:
        return self.folder / f"chunk-{self._prefix}-{key}.npz"
