"""Images and arrays as levels from 0 (background) to 1 (material)."""

import io
import re
import warnings
from typing import Any

import numpy as np

from blochstack.io.files import decode
from blochstack.model.errors import InputError

PIXELS = 2048**2
_WORDS = {"true": "1", "false": "0"}
_UNREADABLE = "is not a readable PNG image, .npy array or CSV file; save it as one"


def levels_from_file(content: bytes) -> np.ndarray:
    """From a .npy array, rows of numbers, or a PNG in which what is dark and opaque is material."""
    try:
        if content.startswith(b"\x93NUMPY"):
            return levels_from_array(_array(content))
        return _image(content) if content.startswith(b"\x89PNG") else _rows(_text(content))
    except InputError:
        raise
    except Exception:  # Damaged files raise errors of many unrelated types.
        raise InputError("", _UNREADABLE) from None


def levels_from_array(array: Any) -> np.ndarray:
    try:
        levels = np.asarray(array)
    except ValueError:
        raise InputError("", "must have rows of equal length") from None
    if levels.ndim == 1:  # Its values rise along y, and a picture's rows fall.
        levels = levels[::-1, None]
    if levels.ndim != 2 or levels.dtype.kind not in "biuf" or not levels.size:
        raise InputError("", "must be a one- or two-dimensional array of real numbers or booleans")
    _check_size(levels.size)
    if not (levels.min() >= -1e-6 and levels.max() <= 1 + 1e-6):
        raise InputError(
            "", f"runs from {levels.min():g} to {levels.max():g}; scale it to lie from 0 to 1"
        )
    return levels.astype(float)


def _array(content: bytes) -> np.ndarray:
    """np.load alone would reserve as much memory as the file's header asks for."""
    stream, npy = io.BytesIO(content), np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if np.prod(shape, dtype=float) * dtype.itemsize > len(content):
        raise InputError("", "is shorter than its header says; save it again")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _text(content: bytes) -> str:
    try:
        return decode(content)
    except InputError:
        raise InputError("", _UNREADABLE) from None


def _rows(text: str) -> np.ndarray:
    """A single row or column is a one-dimensional array."""
    lines = [line.strip() for line in text.split("\n")]
    lines = [line for line in lines if line.strip(",;") and not line.startswith("#")]
    # Commas mark decimals if something else parts the values.
    if re.search(r";|[^,\s][ \t]+[^,\s]", "\n".join(lines[:50])):
        lines = [line.replace(",", ".") for line in lines]
    rows = [re.split(r"\s*[,;]\s*|\s+", line.rstrip(",;")) for line in lines]
    _check_size(sum(map(len, rows)))
    if not rows or len({*map(len, rows)}) > 1:
        raise InputError("", "must have rows of equal length" if rows else _UNREADABLE)
    tenths = len(rows) > 2 and all(re.fullmatch("[01],0+", line) for line in lines)
    if tenths or any(re.fullmatch(r"0\d+", cell) for cell in rows[0]):
        raise InputError("", "may have decimal commas; save it with decimal points")
    try:
        levels = np.array(
            [[_WORDS.get(c := e.strip('"').lower()) or c for e in r] for r in rows], float
        )
    except ValueError:
        raise InputError("", f"{_UNREADABLE}, of numbers with no headings") from None
    return levels_from_array(levels.ravel() if 1 in levels.shape else levels)


def _image(content: bytes) -> np.ndarray:
    from PIL import Image, ImageOps

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        image = Image.open(io.BytesIO(content), formats=["PNG"])
    _check_size(image.width * image.height)
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I"):  # 16-bit grey, which Pillow's conversions would clip.
        return 1 - np.asarray(image) / 65535
    grey, opacity = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")) / 255, -1, 0)
    return (1 - grey) * opacity


def _check_size(pixels: int) -> None:
    if pixels > PIXELS:
        raise InputError("", f"has {pixels:,} pixels, past the limit of {PIXELS:,}; scale it down")
