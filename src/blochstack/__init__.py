"""Waves that scatter off a stack of periodic strips.

Names are imported on first use, so that the command line starts without NumPy or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blochstack.version import __version__ as __version__

if TYPE_CHECKING:
    from blochstack import plots as plots
    from blochstack.api.gradients import gradient as gradient
    from blochstack.api.gradients import objective_function as objective_function
    from blochstack.api.sweep import sweep as sweep
    from blochstack.bloch.bands.structure import Bands as Bands
    from blochstack.bloch.bands.structure import bands as bands
    from blochstack.bloch.bands.tracking import ComplexBands as ComplexBands
    from blochstack.bloch.bands.tracking import complex_bands as complex_bands
    from blochstack.bloch.modes import Modes as Modes
    from blochstack.bloch.search import modes as modes
    from blochstack.explorer.launch import explore as explore
    from blochstack.fields.sources.field import SourceField as SourceField
    from blochstack.fields.sources.field import source_field as source_field
    from blochstack.fields.sources.pulses import PulseResponse as PulseResponse
    from blochstack.fields.sources.pulses import pulse_response as pulse_response
    from blochstack.fields.wavefield import Wavefield as Wavefield
    from blochstack.fields.wavefield import wavefield as wavefield
    from blochstack.io.case.reading import Case as Case
    from blochstack.io.case.reading import load_case as load_case
    from blochstack.io.case.writing import save_case as save_case
    from blochstack.io.design.reading import read_design as read_design
    from blochstack.io.drawings.dxf import read_dxf as read_dxf
    from blochstack.io.drawings.masks import read_mask as read_mask
    from blochstack.io.drawings.writing import save_cell as save_cell
    from blochstack.io.materials.library import common_material as common_material
    from blochstack.io.results.fields import save_field as save_field
    from blochstack.io.results.sweeps import load_sweep as load_sweep
    from blochstack.model.air import Air as Air
    from blochstack.model.dispersion.named import material_model as material_model
    from blochstack.model.errors import GainWarning as GainWarning
    from blochstack.model.errors import InputError as InputError
    from blochstack.model.impedance import Impedance as Impedance
    from blochstack.model.materials import DispersiveMaterial as DispersiveMaterial
    from blochstack.model.materials import ElasticMaterial as ElasticMaterial
    from blochstack.model.materials import GradedMaterial as GradedMaterial
    from blochstack.model.materials import Material as Material
    from blochstack.model.shapes import Circle as Circle
    from blochstack.model.shapes import Ellipse as Ellipse
    from blochstack.model.shapes import FreeShape as FreeShape
    from blochstack.model.shapes import Polygon as Polygon
    from blochstack.model.shapes import Rectangle as Rectangle
    from blochstack.model.shapes import SplitRing as SplitRing
    from blochstack.model.sources import Beam as Beam
    from blochstack.model.sources import Pulse as Pulse
    from blochstack.model.stack import Cell as Cell
    from blochstack.model.stack import Stack as Stack
    from blochstack.model.stack import Strip as Strip
    from blochstack.model.vocabulary import acoustic as acoustic
    from blochstack.model.vocabulary import antiplane as antiplane
    from blochstack.model.vocabulary import elastic as elastic
    from blochstack.model.vocabulary import optical as optical
    from blochstack.model.volumes import Box as Box
    from blochstack.model.volumes import Cylinder as Cylinder
    from blochstack.model.volumes import Ellipsoid as Ellipsoid
    from blochstack.model.volumes import Sphere as Sphere
    from blochstack.model.wave import Wave as Wave
    from blochstack.scattering.result import Result as Result
    from blochstack.scattering.solver import Solver as Solver
    from blochstack.scattering.solver import solve as solve
    from blochstack.studies.design.objective import Objective as Objective
    from blochstack.studies.design.parameters.parameter import Parameter as Parameter
    from blochstack.studies.design.result import DesignResult as DesignResult
    from blochstack.studies.design.run import design as design
    from blochstack.studies.design.space.choices import Range as Range
    from blochstack.studies.design.space.choices import Steps as Steps
    from blochstack.studies.design.space.space import Space as Space
    from blochstack.studies.gradients.result import Gradient as Gradient

_EXPORTS = {
    "api.gradients": ("gradient", "objective_function"),
    "api.sweep": ("sweep",),
    "bloch.bands.structure": ("Bands", "bands"),
    "bloch.bands.tracking": ("ComplexBands", "complex_bands"),
    "bloch.modes": ("Modes",),
    "bloch.search": ("modes",),
    "explorer.launch": ("explore",),
    "fields.sources.field": ("SourceField", "source_field"),
    "fields.sources.pulses": ("PulseResponse", "pulse_response"),
    "fields.wavefield": ("Wavefield", "wavefield"),
    "io.design.reading": ("read_design",),
    "io.case.reading": ("Case", "load_case"),
    "io.case.writing": ("save_case",),
    "io.drawings.dxf": ("read_dxf",),
    "io.drawings.masks": ("read_mask",),
    "io.drawings.writing": ("save_cell",),
    "io.materials.library": ("common_material",),
    "io.results.fields": ("save_field",),
    "io.results.sweeps": ("load_sweep",),
    "model.air": ("Air",),
    "model.errors": ("GainWarning", "InputError"),
    "model.impedance": ("Impedance",),
    "model.materials": ("DispersiveMaterial", "ElasticMaterial", "GradedMaterial", "Material"),
    "model.dispersion.named": ("material_model",),
    "model.shapes": ("Circle", "Ellipse", "FreeShape", "Polygon", "Rectangle", "SplitRing"),
    "model.sources": ("Beam", "Pulse"),
    "model.stack": ("Cell", "Stack", "Strip"),
    "model.vocabulary": ("acoustic", "antiplane", "elastic", "optical"),
    "model.volumes": ("Box", "Cylinder", "Ellipsoid", "Sphere"),
    "model.wave": ("Wave",),
    "scattering.result": ("Result",),
    "scattering.solver": ("Solver", "solve"),
    "studies.design.objective": ("Objective",),
    "studies.design.parameters.parameter": ("Parameter",),
    "studies.design.result": ("DesignResult",),
    "studies.design.run": ("design",),
    "studies.design.space.choices": ("Range", "Steps"),
    "studies.design.space.space": ("Space",),
    "studies.gradients.result": ("Gradient",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("blochstack.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'blochstack' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"blochstack.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "plots", "__version__"]
