"""A medium's least evanescent Bloch modes at one resolution: their fields, traces and power."""

import math
from functools import cached_property

import numpy as np

from blochstack.bloch.directions import DEGENERATE, in_order
from blochstack.bloch.eigenproblem import Pencil
from blochstack.bloch.window import Eigenpairs
from blochstack.fem.edge_form import weak_form
from blochstack.mesh.generate import Layout
from blochstack.mesh.geometry.contacts import crossings
from blochstack.mesh.geometry.curves import Line
from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.mesh.geometry.sketch import SNAP, clear_line
from blochstack.mesh.sizing import largest_in_cell
from blochstack.model.materials import COUPLED
from blochstack.numerics import polynomials
from blochstack.numerics.resolution import ResolutionError, target_error
from blochstack.physics.energy import flux
from blochstack.physics.medium import Fields
from blochstack.physics.surfaces import as_solid
from blochstack.physics.waves import WaveBatch

# Of the finest mode, across one element. In matching it grows with the degree; from about 1.6 a
# degree the finest modes are too poor a basis, and the error falls erratically.
_RADIANS, _RADIANS_PER_DEGREE = 6.0, 1.35


class ModeBasis:
    """``count`` modes that go right, then ``count`` that go left, each least evanescent first.

    A mode is φ(x, y) exp(iκx), with φ exp(−ik₂y) periodic over the lattice. Its size is
    arbitrary; ``means`` has what is needed to normalise it. All is in periods.

    For ``matching``, the finest modes carry little, so elements may grow with the degree, and
    rounding in those modes need be no less than the elements' error. And close modes are kept
    apart, since a wide strip would magnify any change to their κ.
    """

    def __init__(
        self, pattern: Pattern, waves: WaveBatch, degree: int, count: int, matching: bool = False
    ) -> None:
        self.waves, self.count, self.length = waves, count, pattern.length
        self.components, self._origin = waves.field_components, 0.0
        if pattern.outlines:  # faces most often lie midway between inclusions
            self._origin = pattern.gap[0] if pattern.gap[1] > 0.02 else clear_line(pattern)
        finest = math.pi * (count / waves.medium(pattern.background).components + 1)
        radians = _RADIANS_PER_DEGREE * degree if matching else _RADIANS
        closeness = DEGENERATE if matching else 30 * target_error(degree)
        largest = min(largest_in_cell(pattern.length), radians / finest)
        cell = (Slice(pattern, self._origin, pattern.length),)
        self.form = weak_form(Layout(cell, periodic_in_x=True, largest=largest), waves, degree)
        pencil = Pencil(self.form, waves, target_error(degree) if matching else 0.0)
        self._modes = pencil.least_evanescent(count)
        self.probes = pencil.probes[None, None]
        if pattern.skew:  # the step to the next cell has a phase along y too
            kappa = self._modes.wavenumbers - waves.k2[0] * self.form.mesh.slope
            kappa -= math.tau / self.length * np.round(kappa.real * self.length / math.tau)
            self._modes = self._modes._replace(wavenumbers=kappa)
        self._modes, self.propagating, self.cut_short = self._ordered(closeness)
        self.wavenumbers, self.residuals = self._modes.wavenumbers, self._modes.residuals

    def _ordered(self, closeness: float) -> tuple[Eigenpairs, np.ndarray, bool]:
        angles, directed, sides = in_order(
            self._modes.wavenumbers * self.length, self._forms, closeness
        )
        modes = self._modes.mixed(directed.mixing)._replace(wavenumbers=angles / self.length)
        if min(map(len, sides)) < self.count:
            raise ResolutionError("its modes do not divide evenly between the two directions")
        chosen = np.concatenate([side[: self.count] for side in sides])
        return (
            modes.take(chosen),
            directed.propagating[chosen],
            bool(directed.propagating.sum() > 2 * self.count),
        )

    def _forms(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some modes' Hermitian forms of stored energy and of flux, over the cell.

        They hardly decay, so their flux through every line is that through the face.
        """
        u, forces = self._modes.on_face[..., indices]
        work = self.length * u.conj().T @ forces
        energy = self.form.energy(self.waves, self._modes.coefficients[..., indices])
        return energy, (work - work.conj().T) / 2j

    @property
    def roughness(self) -> float:
        return float(self.form.roughness(self._modes.coefficients).max())

    @cached_property
    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """The cell's means of |φ|² (mode,) and of the flux Im(φ̄ σ) (mode, 2)."""
        elements, reference, positions, weights = self.form.quadrature()
        sample = self._periodic(elements, reference, positions.real)
        weights = weights / self.length
        flow = np.tensordot(weights, flux(sample.u[:, :, None], sample.stress, 1), 1).T
        return np.einsum("p,pcm->m", weights, abs(sample.u) ** 2), flow

    def _periodic(self, elements: np.ndarray, reference: np.ndarray, x: np.ndarray) -> Fields:
        wavenumbers, tilts, coefficients, *_ = self._modes
        sample = self.form.evaluate(self.waves, coefficients, elements, reference, tilts)
        if self.waves.physics == COUPLED:
            sample = as_solid(sample, self.form.dofs.widths[elements] == 1, self.waves)
        factor = np.exp(-np.outer(x, tilts + 1j * wavenumbers))[:, None]
        return Fields(sample.u * factor, *(part * factor[:, None] for part in sample[1:]))

    def at(self, points: np.ndarray) -> tuple[Fields, np.ndarray]:
        """φ at complex points of the medium, with the gradient and stress of the whole mode less
        its factor exp(iκx); and which points lie in material. The rest are zero."""
        mesh = self.form.mesh
        images, steps = mesh.folded(points - self._origin)
        elements, reference = mesh.locate(images)
        inside = elements >= 0
        reference[~inside] = 0.25
        sample = self._periodic(np.maximum(elements, 0), reference, images.real)
        factor = (inside * np.exp(1j * self.waves.k2[0] * steps.imag))[:, None, None]
        return Fields(sample.u * factor, *(part * factor[..., None] for part in sample[1:])), inside

    def traces(self, x: float, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fourier coefficients (channel, mode) of φ and of its traction on the line at ``x``."""
        ky = self.waves.k2[0] + 2 * np.pi * orders
        slope, along = self.form.mesh.slope, x - self._origin
        on_face = abs(along if slope else math.remainder(along, self.length)) < 1e-12
        if on_face and self.waves.physics != COUPLED and not self.waves.needs_edges:
            return self._face_traces(ky)
        heights, weights = self._line(along % self.length, abs(ky).max())
        heights += slope * along
        sample, _ = self.at(x + 1j * heights)
        analysis = np.exp(-1j * np.outer(ky, heights)) * weights
        u, traction = (
            (analysis @ part.reshape(len(heights), -1)).reshape(-1, 2 * self.count)
            for part in (sample.u, sample.stress[:, :, 0])
        )
        return u, traction

    def _face_traces(self, ky: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On the mesh's own face the traction follows from the forces, with twice the digits."""
        trace = self.form.trace(self.form.dofs, 0.0, 1, abs(ky).max())
        k2 = self.waves.k2
        analysis = trace.project(np.exp(1j * np.outer(ky, trace.heights))[None], k2)[0]
        u, forces = self._modes.on_face
        return analysis @ u, analysis @ np.linalg.solve(trace.mass(k2[:1])[0], forces)

    def _line(self, x: float, wavenumber: float) -> tuple[np.ndarray, np.ndarray]:
        """Quadrature along a vertical line, split where it crosses a material's boundary."""
        drawing = self.form.mesh.drawing
        line = Line(complex(x, drawing.seam), complex(x, drawing.seam + 1))
        breaks = [p.imag for edge in drawing.edges for p in crossings(line, edge.curve, SNAP)]
        breaks += drawing.vertices.imag[abs(drawing.vertices.real - x) <= SNAP].tolist()
        panels = max(self._panels, math.ceil(wavenumber / 5))
        stops = np.unique([*breaks, *(drawing.seam + np.linspace(0, 1, panels + 1))])
        nodes, weights = polynomials.gauss(self.form.dofs.degree + 3)
        lengths = np.diff(stops)[:, None]
        return (stops[:-1, None] + lengths * nodes).ravel(), (lengths * weights).ravel()

    @cached_property
    def _panels(self) -> int:
        corners = self.form.mesh.corners
        return math.ceil(1.5 / np.ptp(corners.imag, axis=1).max())
