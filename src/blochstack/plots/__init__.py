"""Figures. Each function draws on the axes that it is given, or on new ones, and returns them.

Names are imported on first use, so that a picture loads only what it needs.
"""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "bands": ("plot_band_mode", "plot_bands", "plot_complex_bands", "plot_modes"),
    "design": ("plot_design", "plot_front", "plot_surface", "plot_winners"),
    "field": ("animate_field", "plot_field", "plot_power_flow"),
    "figures": ("save",),
    "geometry": ("plot_cell", "plot_geometry"),
    "report": ("write_report",),
    "sources": ("animate_pulse", "plot_far_field", "plot_traces"),
    "spectra": ("plot_sweep",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blochstack.plots' has no attribute {name!r}")
    return getattr(import_module(f"blochstack.plots.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
