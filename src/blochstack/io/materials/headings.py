"""What the heading of a table's column says: a quantity, and its unit."""

import math
import re
import unicodedata
from collections.abc import Iterator

from blochstack.io.errors import fold, shown, suggestion
from blochstack.io.materials.dispersion import IMAGINARY, MICROMETRE
from blochstack.io.materials.keys import ALIASES, DIMENSIONS, spelt
from blochstack.io.units import SPECTRAL, Unit, parse_unit, standard_spelling
from blochstack.model.errors import InputError
from blochstack.model.vocabulary import OPTICAL_PHYSICS

# What a table may run against, and the dimension of each. Only light has the last three.
VARIABLES = SPECTRAL | {"energy": "photon energy", "wavenumber": "vacuum wavenumber"}
_NAMES = {name: name for name in VARIABLES} | spelt(
    wavelength="wl lambda lam λ wave_length wavelengths vacuum_wavelength wvl",
    frequency="freq f",
    omega="ω angular_frequency",
    energy="photon_energy hv hν ħω ℏω",
    wavenumber="wave_number wavenumbers wn",
)
_ENERGY_SYMBOL = "e"  # but with any unit other than eV it is Young's modulus
# Headings that are a unit alone.
_UNITS = spelt(
    wavelength="nm um μm micron microns nanometers nanometres å angstrom angstroms",
    frequency="hz khz mhz ghz thz",
    energy="ev mev",
    wavenumber="cm^-1 1/cm",
)
_FORMS = (  # name (unit) or name [unit]; name / unit, name, unit or name in unit; name_unit
    r"(.*?)\s*[(\[]([^(\[]*(?:\([^)]*\)[^(\[]*)*)[)\]]",
    r"(.*?)\s*(?:[/,]| in )\s*(.*)",
    r"(.*)()",
    r"(.*?)[_\s]([^_\s]*)",
    r"(.*)[_\s]([^_\s]*)",
    r"(.*?)\.+(\w+)\.",  # R puts dots for the brackets
)
_NO_UNIT = ("", "-", "1", "–", "unitless", "none")
_REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "source")
_COUNTERS = r"#|no\.?|nr\.?|row|point|id|idx|index|unnamed:_?\d+|\.\.\.\d+|"

_COMPLEX = {
    "permittivity": r"e|ε|eps|epsilon|(?:relative)?permittivity|dielectric(?:constant|function)",
    "permeability": r"μ|mu|(?:relative)?permeability",
    "index": r"n|(?:refractive)?index",
}
_PARTS = {  # what may stand before the name, and after it
    "": (r"re|real(?:part(?:of)?)?", r"1|'|r|re|real(?:part)?|prime"),
    IMAGINARY: (
        r"im|imag|imaginary(?:part(?:of)?)?",
        r"2|''|\"|i|im|imag|imaginary(?:part)?|doubleprime",
    ),
}


def is_remarks(heading: str) -> bool:
    return fold(heading) in _REMARKS


def may_count_rows(heading: str) -> bool:
    """Whether pandas, R or a person might put this over the rows' own numbers."""
    return bool(re.fullmatch(_COUNTERS, fold(heading)))


def names_variable(heading: str) -> bool:
    return _variable(heading) is not None


def is_known(heading: str) -> bool:
    """Whether the heading has a meaning in some physics."""
    keys = {fold(key) for p in DIMENSIONS for key in (*DIMENSIONS[p], *ALIASES[p])}
    named = any(name in keys for name, _ in _readings(heading))
    return named or names_variable(heading) or is_remarks(heading) or bool(_part(heading))


def with_unit(heading: str, unit: str) -> str:
    """The heading, with the unit that stands in a row below it."""
    symbol = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit)
    given = symbol in (*_NO_UNIT, *(each for _, each in _readings(heading)))
    return heading if given else f"{heading} ({symbol})"


def read_heading(heading: str, physics: str) -> tuple[str, Unit]:
    """The material key or the variable that a heading names, and the column's unit."""
    keys = {fold(key): key for key in DIMENSIONS[physics]}
    keys |= {fold(alias): key for alias, key in ALIASES[physics].items()}
    if physics in OPTICAL_PHYSICS and (key := _part(heading)):
        return key, Unit()
    try:
        # A double prime marks an imaginary part, whose sign differs between fields.
        for name, symbol in () if re.search("''|\"", _plain(heading)) else _readings(heading):
            if name in keys:
                return keys[name], parse_unit(symbol, DIMENSIONS[physics][keys[name]])
        if found := _variable(heading):
            return _variable_with_unit(*found)
    except InputError as error:
        raise InputError("", f"has a heading {shown(heading)}: {error.problem}") from None
    mend = suggestion(heading, DIMENSIONS[physics])
    raise InputError(
        "", f"has an unknown column {shown(heading)}; {mend} (the key `columns` can skip it)"
    )


def _readings(heading: str) -> Iterator[tuple[str, str]]:
    """The ways to split a heading into a name and a unit."""
    for pattern in _FORMS if len(heading) < 80 else ():
        if match := re.fullmatch(pattern, " ".join(heading.split())):
            yield (
                fold(match[1].replace(".", " ")),
                "" if match[2].strip() in _NO_UNIT else match[2].strip(),
            )


def _variable(heading: str) -> tuple[str, str] | None:
    """The variable that the heading names, and its unit's symbol."""
    if not re.match(r"[(\[]?(?:[^\W\d]|1/)", heading):
        return None
    alone = heading.strip("()[] ")
    if variable := _UNITS.get(standard_spelling(alone).lower()):
        return variable, alone
    for name, symbol in _readings(heading):
        if name == "wl" and not symbol:  # as in the CSV files of refractiveindex.info
            return "wavelength", MICROMETRE.symbol
        if name in _NAMES:
            return _NAMES[name], symbol
        if name == _ENERGY_SYMBOL and symbol.lower().endswith("ev"):
            return "energy", symbol
    return None


def _variable_with_unit(variable: str, symbol: str) -> tuple[str, Unit]:
    spelling = standard_spelling(symbol)
    if variable == "wavelength":
        return variable, parse_unit("Å" if symbol in ("A", "AA") else symbol, "length")
    # Spectroscopists quote a frequency in eV or in 1/cm, so there the unit decides.
    if (by_unit := _UNITS.get(spelling.lower())) in ("energy", "wavenumber"):
        variable = by_unit
    if variable == "energy" and not symbol:
        raise InputError("", "a photon's energy needs its unit, such as eV")
    if variable == "wavenumber" and by_unit != variable:
        if spelling.startswith("rad"):
            return variable, Unit(symbol, parse_unit(symbol, "wavenumber").scale / math.tau)
        raise InputError(
            "", "a wavenumber may mean 1/λ or 2π/λ; use cm^-1 for the first, rad/m for the second"
        )
    return variable, parse_unit(symbol, VARIABLES[variable])


def _plain(heading: str) -> str:
    text = unicodedata.normalize("NFKC", heading).lower()
    return text.translate(str.maketrans("′’ʹ`ʺ”ɛ", "''''\"\"ε"))


def _part(heading: str) -> str | None:
    """The key for a real or an imaginary part: e1, ε″, Re(eps), eps_imag, n'' and their like."""
    text = re.sub(r"\s*[(\[](?:-|1|unitless)?[)\]]$", "", _plain(heading[:80]))
    text = re.sub(r"[\s_.,\-()\[\]{}$\\]|var(?=eps)", "", text)
    for key, names in _COMPLEX.items():
        relative = "" if key == "index" else "r?"
        for part, (before, after) in _PARTS.items():
            suffix = f"{relative}(?:{after})|(?:{after}){relative}"
            forms = f"(?:{before})(?:{names}){relative}|(?:{names})(?:{suffix})"
            # n1 and n2 are more often two indices, or the nonlinear one.
            if re.fullmatch(forms, text) and not (key == "index" and text[-1] in "12"):
                return "extinction" if key == "index" and part else part + key
        if key != "index" and text != "e" and re.fullmatch(names, text):
            return key
    return None
