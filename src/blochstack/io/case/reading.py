"""A case: a stack, the waves that meet it, and the units in which the user gave them."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blochstack.io import files
from blochstack.io.case.document import parse_document, plain_copy, toml_text
from blochstack.io.case.geometry import StackReader, find_cell
from blochstack.io.case.materials import plain_values, read_materials
from blochstack.io.case.overrides import override
from blochstack.io.case.schema import case_schema, check_version
from blochstack.io.case.validation import validate
from blochstack.io.case.waves import WaveGrid, read_waves
from blochstack.io.errors import fold, in_file, under
from blochstack.io.units import Unit
from blochstack.model import checks
from blochstack.model.air import Air
from blochstack.model.display import Displayed
from blochstack.model.errors import InputError
from blochstack.model.impedance import Impedance
from blochstack.model.materials import DispersiveMaterial, Filling
from blochstack.model.sources import band_edges
from blochstack.model.stack import Cell, Stack
from blochstack.model.wave import Wave


@dataclass(frozen=True)
class Case(Displayed):
    """A checked case file. Make one with ``load_case`` or ``Case.from_dict``.

    Every value is in SI, if the file gave units. ``cells`` and ``materials`` hold all that the
    file defines, used or not. ``design`` is the [design] table as written. ``length_unit`` is
    the unit of the period. ``notes`` are for the user, such as how a mask was simplified.
    """

    stack: Stack
    waves: WaveGrid
    design: Mapping[str, Any] | None = field(hash=False)
    cells: Mapping[str, Cell] = field(compare=False, repr=False)
    materials: Mapping[str, Filling] = field(compare=False, repr=False)
    length_unit: Unit = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)
    path: Path | None = field(compare=False)
    _folder: Path = field(compare=False, repr=False)
    _document: dict[str, Any] = field(compare=False, repr=False)
    _files: Mapping[str, bytes] = field(compare=False, repr=False)

    @staticmethod
    def from_dict(document: Mapping[str, Any], folder: files.FilePath = ".") -> "Case":
        """Read the tables of a case file. Paths in them start from ``folder``."""
        return _build(plain_copy(document), None, Path(folder).absolute(), {})

    @property
    def wave(self) -> Wave:
        """The case's one wave. Raises InputError if it has several."""
        for axis in self.waves.axes:
            if len(axis.values) > 1:
                first = axis.unit.show(axis.values[0]).replace(" 1/", "/").replace(" ", "")
                plane = not dict(self.waves.others).keys() & {"source", "beam", "pulse"}
                sweep = "run `blochstack sweep` for them all, or " * plane
                with in_file(self.path):
                    raise InputError(
                        f"wave.{axis.name}",
                        f"has {len(axis.values):,} values where one is needed; {sweep}"
                        f"choose one with --set wave.{axis.name}={first}",
                    )
        return next(iter(self.waves))

    def cell(self, name: str) -> Cell:
        """One of the case's cells. A wrong name raises InputError, with the nearest one."""
        with in_file(self.path):
            return find_cell("cell", name, self.cells)

    def attachment(self, name: str) -> bytes:
        """A file that the [design] table names."""
        return files.Attachments(self._folder, self._files).read(name)

    def refuse_as_output(self, path: Path) -> None:
        """Raise InputError if writing to ``path`` would destroy this case or one of its files."""
        if self.path and path.exists() and self.path.exists() and path.samefile(self.path):
            raise InputError(str(path), "is the case file; choose another path")
        for source in (files.attachment_path(self._folder, name) for name in self._files):
            if path.exists() and source.exists() and path.samefile(source):
                raise InputError(str(path), "is a file that the case reads; choose another path")

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """The case with some dotted keys changed, such as ``{"strips[0].width": "3 mm"}``.

        None removes a key. Tables and drawings that were read before are not opened again.
        """
        with in_file(self.path):
            return _build(_changed(self._document, values), self.path, self._folder, self._files)

    def as_dict(self) -> dict[str, Any]:
        """The case as written, with the files that it names embedded, so that it stands alone."""
        embedded = {name: files.to_base64(content) for name, content in self._files.items()}
        return plain_copy(self._document) | ({"files": embedded} if embedded else {})

    def as_toml(self) -> str:
        """``as_dict`` as the text of a case file."""
        return toml_text(self.as_dict())

    @property
    def fingerprint(self) -> str:
        """A hash of ``as_dict``. Comments, layout and the order of keys do not change it."""
        from hashlib import sha256

        return sha256(json.dumps(self.as_dict(), sort_keys=True).encode()).hexdigest()


def load_case(path: files.FilePath, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read a TOML or JSON case file. ``overrides`` are as for ``Case.with_values``."""
    path = Path(path)
    with in_file(path):
        document = parse_document(files.decode(files.read_bytes(path, files.CASE_BYTES)))
        return _build(_changed(document, overrides or {}), path, path.absolute().parent, {})


def _changed(document: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    changed = plain_copy(document)
    for key, value in values.items():
        override(changed, key, value)
    return changed


def _build(
    document: dict[str, Any], path: Path | None, folder: Path, known: Mapping[str, bytes]
) -> Case:
    if not isinstance(document, dict) or not document:
        raise InputError("", "holds no case; `blochstack new` writes one to start from")
    check_version(document)
    tables = validate(case_schema(), document)
    period, physics = tables["period"], tables.get("physics", "sh")
    _, period_z = checks.periods(plain_values(period))
    period = period[0] if period_z else period
    attachments = files.Attachments(folder, {**known, **tables.get("files", {})})
    with under("air"):
        air = Air(**{key: quantity.value for key, quantity in tables.get("air", {}).items()})
    materials = read_materials(tables["materials"], physics, air, attachments)
    reader = StackReader(period, physics, materials, attachments, period_z)
    stack = reader.read(tables, air)
    with under("wave"):
        waves = read_waves(tables["wave"], stack)
    reader.note_sources(tables["wave"])
    _check_data_cover(stack, waves)
    for name in _measured_files(tables.get("design")):
        with suppress(InputError):  # A search says so, and no other command needs it.
            attachments.read(name)
    return Case(
        stack=stack,
        waves=waves,
        design=tables.get("design"),
        cells=reader.cells,
        materials=materials,
        length_unit=period.unit,
        notes=tuple(reader.notes),
        path=path,
        _folder=folder,
        _document={key: value for key, value in document.items() if fold(key) != "files"},
        _files=attachments.used,
    )


def _measured_files(design: Any) -> Iterator[str]:
    """The measured spectra that a [design] table names, at any depth. It is not yet checked."""
    for key, value in design.items() if isinstance(design, dict) else ():
        if fold(key) == "measured" and isinstance(value, str):
            yield value
        for each in value if isinstance(value, list) else [value]:
            yield from _measured_files(each)


def _check_data_cover(stack: Stack, waves: WaveGrid) -> None:
    """Find a table that is too short now, rather than part of the way through a sweep."""
    bands = dict(waves.others).get("bands")
    for material in (*stack.fillings, stack.right):
        if isinstance(material, DispersiveMaterial | Impedance):
            for end in (min, max):
                omega = end(waves.omegas)
                material.at(end(band_edges(bands, omega)) if bands else omega)
