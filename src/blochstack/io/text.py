"""Names and numbers as text. Names from a case file are made harmless for wherever they show."""

from typing import Any

ORDER_COLUMNS = "order", "reflectance", "transmittance", "r", "t"


def printable(text: str) -> str:
    """The text with its control and formatting characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_text(text: str) -> str:
    """The text as a CSV cell that no spreadsheet takes for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def complex_text(value: complex | None, form: str = ".6f") -> str:
    return "" if value is None else f"{value.real:z{form}}{value.imag:+z{form}}i"


def order_row(order: Any) -> tuple[str, ...]:
    """One diffraction order of a result, under ORDER_COLUMNS."""
    transmittance = "" if order.t is None else f"{order.transmittance:.6g}"
    amplitudes = complex_text(order.r), complex_text(order.t)
    return order.name, f"{order.reflectance:.6g}", transmittance, *amplitudes
