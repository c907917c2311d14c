"""Notes on materials that may be the wrong physics: the answer is then that of another problem."""

import re
from collections.abc import Iterable, Iterator, Sequence

from blochstack.model.air import Air
from blochstack.model.dispersion.named import model_of
from blochstack.model.dispersion.tabulated import tables_in
from blochstack.model.materials import DispersiveMaterial, Filling, Material, physics_of
from blochstack.model.stack import Stack

_SOLID_WORDS = frozenset(
    [
        "acrylic",
        "aluminium",
        "aluminum",
        "brass",
        "bronze",
        "concrete",
        "copper",
        "epoxy",
        "glass",
        "gold",
        "iron",
        "lead",
        "nickel",
        "nylon",
        "perspex",
        "plexiglas",
        "plexiglass",
        "pmma",
        "polycarbonate",
        "polyethylene",
        "polystyrene",
        "pvc",
        "quartz",
        "rubber",
        "silica",
        "silicon",
        "silver",
        "solid",
        "steel",
        "titanium",
        "tungsten",
        "zinc",
    ]
)
_FLUID_WORDS = frozenset(
    ["air", "fiber", "fibre", "fluid", "foam", "gas", "liquid", "melt", "molten", "oil", "wool"]
)
# In SI. No common liquid is both so dense and so fast: glycerol has 1,920 m/s.
_SOLID_DENSITY, _SOLID_SPEED = 800.0, 2100.0
_AS_GOOD_AS_RIGID = 0.01  # a fluid's impedance over the solid's


def stack_notes(stack: Stack, omegas: Sequence[float]) -> tuple[str, ...]:
    """The notes on a stack's materials and its backing, for waves of these ω. None is repeated."""
    notes = [
        *material_notes(stack.fillings, omegas, stack.physics),
        *_misfitting_plates(stack),
        *_strange_pores(stack),
        *(note for table in tables_in([stack.right]) for note in table.notes),
    ]
    return tuple(dict.fromkeys(notes))


def material_notes(
    fillings: Iterable[Filling], omegas: Sequence[float], physics: str | None = None
) -> tuple[str, ...]:
    """On models outside their range, on how tables were read, and on solids given as fluids."""
    fillings = list(dict.fromkeys(fillings))
    notes = []
    for model in filter(None, map(model_of, fillings)) if len(omegas) else ():
        kind = model.model.replace("_", "-")
        notes += [
            f"The {kind} model of {_named(model.name)} is outside its range: {doubt}."
            for doubt in model.doubts(min(omegas), max(omegas))
        ]
    notes += dict.fromkeys(note for table in tables_in(fillings) for note in table.notes)
    if (physics or physics_of(fillings)) in ("acoustic", "fluid-solid"):
        notes += _solids_as_fluids(fillings, omegas)
    return tuple(notes)


def _misfitting_plates(stack: Stack) -> Iterator[str]:
    """A perforated plate's model holds only in a layer as wide as the plate. Models are in SI."""
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        model = None if strip.cell.inclusions else model_of(strip.cell.background)
        thickness = dict(model.keys).get("thickness") if model else None
        if model and thickness and abs(thickness / width - 1) > 1e-6:
            yield (
                f"The end correction of {_named(model.name)} is spread over its thickness of "
                f"{thickness:g} m, but a layer of it is {width:g} m wide; make the two equal."
            )


def _strange_pores(stack: Stack) -> Iterator[str]:
    """A model keeps the air that it was made with, whatever stands around it."""
    fluids = [f for f in stack.fillings if isinstance(f, Material) and f.physics == "acoustic"]
    densities = [1 / abs(fluid.tensor[0][0]) for fluid in fluids]
    for model in filter(None, map(model_of, stack.fillings)):
        if not model.air:
            continue
        if stack.air not in (model.air, Air()):
            yield f"The stack's `air` is not that of {_named(model.name)}; give it to the model."
        elif densities and not any(0.8 < each / model.air.density < 1.25 for each in densities):
            yield (
                f"The pores of {_named(model.name)} hold `air` of density {model.air.density:g}, "
                "unlike any fluid around it; if they are open to that fluid, set `air` to match."
            )


def _solids_as_fluids(fillings: list[Filling], omegas: Sequence[float]) -> Iterator[str]:
    """Leaving out a solid's shear waves is harmless only among fluids to which it is rigid."""
    solids: dict[str, float] = {}  # the impedance of each, by its name in a note
    fluids: dict[str, float] = {}
    for filling in fillings:
        if isinstance(filling, str) or model_of(filling):
            continue
        dispersive = isinstance(filling, DispersiveMaterial) and len(omegas)
        material = filling.at(omegas[0]) if dispersive else filling  # type: ignore[union-attr]
        if not (isinstance(material, Material) and material.physics == "acoustic" and material.rho):
            continue
        density = 1 / abs(material.tensor[0][0])
        speed = (density * abs(material.rho)) ** -0.5
        name = _named(filling.name) if filling.name else f"the material of density {density:.4g}"
        (solids if _seems_solid(filling.name, density, speed) else fluids)[name] = density * speed
    heaviest = max(fluids.values(), default=0.0)
    has_fluid = heaviest or any(map(model_of, fillings))
    for name, impedance in solids.items():
        if not has_fluid or heaviest > _AS_GOOD_AS_RIGID * impedance:
            yield (
                f"{name[0].upper()}{name[1:]} seems to be a solid, but stands here as a fluid, "
                "with no shear waves, which can change the answer entirely; give it its elastic "
                'constants, with physics = "fluid-solid".'
            )


def _seems_solid(name: str, density: float, speed: float) -> bool:
    words = set(re.findall("[a-z]+", name.lower()))
    if words & _FLUID_WORDS:
        return False
    return bool(words & _SOLID_WORDS) or (density > _SOLID_DENSITY and speed > _SOLID_SPEED)


def _named(name: str) -> str:
    return f"the material {name!r}" if name else "a material"
