"""The ``drawing`` and ``mask`` keys of a cell in a case file."""

from collections.abc import Mapping
from typing import Any

from blochstack.io.case.materials import BODY_NAMES, find_filling, plain_values
from blochstack.io.drawings.drawing import Drawing
from blochstack.io.errors import under
from blochstack.io.files import Attachments
from blochstack.io.quantities import Quantity
from blochstack.model.materials import Filling
from blochstack.model.stack import Cell


def read_drawn_cell(
    key: str,
    entry: Any,
    cell: Cell,
    period: Quantity,
    physics: str,
    materials: Mapping[str, Filling],
    attachments: Attachments,
) -> Drawing:
    """Paint the file that ``entry`` names onto the cell's background."""
    entry = {"file": entry} if isinstance(entry, str) else entry
    values = {name: plain_values(value) for name, value in entry.items()}
    with under("file"):
        content = attachments.read(values.pop("file"))
    values |= {"background": cell.background, "period": period.value, "length": cell.length}
    if key == "mask":
        from blochstack.io.drawings.masks import read_mask

        with under("material"):
            material = find_filling(values.pop("material"), materials, physics)
        return read_mask(content, material, **values)

    from blochstack.io.drawings.dxf import read_dxf

    if "layers" in values:
        layers = {}
        for layer, name in values.pop("layers").items():
            with under(f"layers.{layer}"):
                layers[layer] = find_filling(name, materials, physics)
        values["others"] = "ignore"
    else:
        layers = {**BODY_NAMES, **materials}
    # Beside a bare period, the drawing's numbers are bare too, whatever its header says.
    values.setdefault("unit", "header" if period.unit.symbol else None)
    return read_dxf(content, layers, **values)
