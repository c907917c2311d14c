"""The shapes of the modes of a band structure."""

import numpy as np

from blochstack.bloch.bands.dispersion import CellModel
from blochstack.mesh.geometry.curves import dot
from blochstack.model.materials import COUPLED
from blochstack.physics.surfaces import as_solid


def mode_shapes(model: CellModel, k: complex, points: np.ndarray) -> np.ndarray:
    """u (..., band) or (..., component, band) at complex points, in periods."""
    form, local = model.form, model.coefficients(k)[..., : model.count]
    mesh, waves = form.mesh, form.waves

    def at(images: np.ndarray) -> np.ndarray:
        elements, reference = mesh.locate(images)
        inside = elements >= 0
        fields = form.evaluate(waves, local, elements[inside], reference[inside])
        u = fields.u
        if waves.physics == COUPLED:  # a fluid moves by G ∇ψ / κ, and κ goes as each mode's ω
            fluid = form.dofs.widths[elements[inside]] == 1
            u = as_solid(fields, fluid, waves).u
            u[fluid] /= np.maximum(model.frequencies(k), 1e-6)
        found = np.full((len(images), *u.shape[1:]), complex(np.nan, np.nan))
        found[inside] = u
        return found

    marks = np.nan_to_num(at(mesh.landmarks())).reshape(-1, model.count)
    largest = np.take_along_axis(marks, abs(marks).argmax(0)[None], 0)
    images, steps = mesh.folded(points.ravel() - form.slices[0].start)
    found = at(images) * np.exp(1j * dot(k, steps))[:, None, None] / np.where(largest, largest, 1)
    return found.reshape(*points.shape, *found.shape[1 + (found.shape[1] == 1) :])
