"""Units, as factors to SI. Pint is loaded only for a unit that is not in the short table."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from blochstack.io.errors import shown
from blochstack.model.errors import InputError

SPECTRAL = {"omega": "angular frequency", "frequency": "frequency", "wavelength": "length"}


@dataclass(frozen=True)
class Unit:
    """A unit as the user wrote it, and its size in SI (degrees, for angles). Bare by default."""

    symbol: str = ""
    scale: float = 1.0

    def show(self, value: float) -> str:
        """An SI value as text in this unit."""
        return f"{value / self.scale:.8g} {self.symbol}".rstrip()

    def written(self, value: complex, *, exact: bool = False) -> float | str:
        """An SI value as a case file would hold it in this unit: a bare real number, or else text.

        It is rounded to 15 digits, which hides the rounding of the unit's scale, unless ``exact``.
        """
        number = (complex(value) if value.imag else float(value.real)) / self.scale
        text = repr(number) if exact else f"{number:.15g}"
        if self.symbol:
            return f"{text} {self.symbol}"
        return text.strip("()") if value.imag else float(text)

    def label(self, quantity: str) -> str:
        """The heading of an axis or a column."""
        return f"{quantity} ({self.symbol})" if self.symbol else quantity


BARE = Unit()

# The everyday units of each dimension, its base unit first. Loading Pint takes longer than
# most solves do.
COMMON = {
    "length": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "angular frequency": {"rad/s": 1.0},
    "wavenumber": {"1/m": 1.0, "rad/m": 1.0},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15},
    "angle": {"deg": 1.0, "°": 1.0, "rad": 180 / math.pi},
    "density": {"kg/m^3": 1.0, "g/cm^3": 1e3},
    "speed": {"m/s": 1.0, "km/s": 1e3},
    "modulus": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    "pure number": {"dimensionless": 1.0, "%": 0.01},
    "level": {"dimensionless": 1.0, "%": 0.01},
    "area": {"m^2": 1.0},
    "viscosity": {"Pa*s": 1.0},
    "impedance": {"Pa*s/m": 1.0},
    "flow resistivity": {"Pa*s/m^2": 1.0},
    "rate": {"rad/s": 1.0},
    "photon energy": {"J": 1.0, "eV": 1.602176634e-19, "meV": 1.602176634e-22},
    "vacuum wavenumber": {"1/m": 1.0, "1/cm": 100.0, "cm^-1": 100.0},
}
# Units that stand for another quantity. The rate of a material's resonance may be given as its
# frequency, its photon's energy or its wavenumber; an impedance for light is in ohms.
_STAND_INS = {
    "rate": {unit: math.tau * scale for unit, scale in COMMON["frequency"].items()}
    | {
        "eV": 1.519267447e15,  # e / ħ
        "meV": 1.519267447e12,
        "1/cm": 1.883651567e11,  # 2πc / (1 cm)
        "cm^-1": 1.883651567e11,
    },
    "impedance": {"ohm": 1.0, "Ω": 1.0, "Rayl": 1.0, "MRayl": 1e6},
    "flow resistivity": {"Rayl/m": 1.0, "Rayls/m": 1.0, "kRayl/m": 1e3},
    "level": {"dB": 1.0},
    "length": dict.fromkeys(("Å", "Ang", "angstrom", "angstroms", "ångström", "ångströms"), 1e-10)
    | dict.fromkeys(("micron", "microns"), 1e-6),
}
# Pint gives each of these a meaning that the writer may not have had in mind.
_DOUBTFUL = {
    "grain": "may mean grams or grains; write g",
    "ton": "may mean 907, 1,000 or 1,016 kg; write t or kg",
    "mil": "may mean a millimetre, a thousandth of an inch or an angle; write mm or thou",
    "grade": "may mean degrees or gons; write deg",
    "megameter": "would be megametres; write mm, or km",
    "gallon": "differs between countries; write L or m^3",
}
_RATIOS, _NO_DIMENSION = ("percent", "permille", "ppm"), ("dimensionless", "bit")

# Pint evaluates arithmetic, so it sees only products of names with one-digit powers.
_FACTOR = r"\(?(?:[^\W\d]+|°)(?:\^-?\d)?\)?"
_PRODUCT = rf"(?:1|{_FACTOR})(?: ?[*/ ] ?{_FACTOR})*"


@lru_cache(maxsize=256)
def parse_unit(symbol: str, dimension: str) -> Unit:
    """The unit that ``symbol`` names, which must measure ``dimension``, a key of COMMON."""
    symbol = " ".join(symbol.split())
    if not symbol:
        return BARE
    name = standard_spelling(symbol)
    for known, scale in (COMMON[dimension] | _STAND_INS.get(dimension, {})).items():
        # Letter case is forgiven except where it tells milli from mega.
        if name == known or (name.lower() == known.lower() and not re.match("[mM][^/i]", known)):
            return Unit(symbol, scale)
    return Unit(symbol, _scale_from_pint(name, dimension))


def standard_spelling(symbol: str) -> str:
    """The unit with its powers after ^, and no typographic signs."""
    name = unicodedata.normalize("NFKC", symbol.replace("º", "°"))
    name = re.sub(r"\^[{(](-?\d)[})]", r"^\1", name.replace("−", "-").replace("**", "^"))
    name = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", name.replace("·", "*"))
    return re.sub(r"^/", "1/", name)


def _scale_from_pint(name: str, dimension: str) -> float:
    base = next(iter(COMMON[dimension]))
    mend = (
        "give the number itself"
        if dimension == "pure number"
        else f"use {', '.join(COMMON[dimension])}"
    )
    unknown = InputError("", f"{shown(name)} is not a known unit (letter case matters); {mend}")
    if len(name) > 40 or not re.fullmatch(_PRODUCT, name):
        raise unknown
    registry = _registry()
    try:
        unit = registry.parse_units(name)
        scale, root = registry.get_root_units(unit)
    except Exception:  # Pint's parser raises errors of many unrelated types.
        raise unknown from None
    _refuse_doubtful(name, registry)
    # To Pint, radians are pure numbers and hertz are 1/s, which would lose a factor of 2π.
    radians = dict(registry.Quantity(1, root).unit_items()).get("radian", 0)
    allowed = {"angle": (1,)} | dict.fromkeys(("angular frequency", "wavenumber", "rate"), (0, 1))
    if dimension in ("angular frequency", "rate") and re.search("hertz|count", str(unit)):
        raise InputError("", f"is an angular frequency, in rad/s; for {name} use the key frequency")
    if not unit.is_compatible_with(base) or radians not in allowed.get(dimension, (0,)):
        raise InputError("", f"{shown(name)} is not a unit of {dimension}; {mend}")
    return float(scale / registry.get_root_units(base)[0])


def _refuse_doubtful(name: str, registry: Any) -> None:
    for part, _ in registry.Quantity(1, name).unit_items():
        if part in _DOUBTFUL and "gon" not in name:
            raise InputError("", f"{shown(name)} {_DOUBTFUL[part]}")
        # Decibels, nepers, octaves, bits and constants are all plain numbers to Pint.
        if part not in _RATIOS and str(registry.get_root_units(part)[1]) in _NO_DIMENSION:
            raise InputError("", f"{shown(name)} is no plain ratio; give the number itself")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
