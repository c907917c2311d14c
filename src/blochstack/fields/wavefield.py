"""The wavefield of a result, to a tolerance."""

import numpy as np
from numpy.typing import ArrayLike

from blochstack.fields.flow import PowerFlow, cell_edges, strip_faces
from blochstack.fields.incident import Incident
from blochstack.fields.points import (
    checked_depths,
    checked_lengths,
    checked_points,
    scattered_points,
    sheet_points,
)
from blochstack.fields.stack_field import MESHES_KEPT, StackField
from blochstack.fields.values import FieldValues
from blochstack.model import checks
from blochstack.model.display import Displayed
from blochstack.model.errors import InputError
from blochstack.model.materials import Uniform
from blochstack.numerics.convergence import Converged, Trial, converge
from blochstack.numerics.resolution import degrees_for
from blochstack.numerics.threads import single_threaded
from blochstack.physics.energy import ABSORBED, ENERGY
from blochstack.physics.light import bounded_parts
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.partition.matching import (
    face_clearance,
    least_harmonics,
    matching_partition,
)
from blochstack.scattering.partition.partition import Partition
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.result import Result
from blochstack.scattering.system import StackSystem

_LOOSER = 10  # values at points converge more slowly than r and t
_POINTS = 48
_SHEETS_KEPT = 4  # each holds its factors
_SHEET_CLEARANCE = 0.15  # a port's orders grow as the inverse square of this
_LEAST_MODAL_CLEARANCE = 0.1  # nearer a face, an inclusion's boundary layer needs too many modes

_Sampled = tuple[StackField, np.ndarray]  # with its u at the points where resolutions are compared


def wavefield(result: Result, *, tolerance: float | None = None) -> "Wavefield":
    """The field of a solved stack, everywhere.

    ``tolerance`` bounds the error of u, relative to the larger of the incident amplitude and the
    largest |u|. By default it is ten times the result's; with two periods, at least a hundredth.
    """
    if not isinstance(result, Result):
        raise InputError("result", f"must be what solve returns, not {result!r}")
    if tolerance is None:
        tolerance = min(_LOOSER * result.tolerance, 0.1)
        tolerance = picture_tolerance(result.tolerance) if result.stack.period_z else tolerance
    with single_threaded():
        return Wavefield(result, checks.tolerance(tolerance))


def picture_tolerance(tolerance: float) -> float:
    """For the picture of a result with this tolerance. The eye sees no less than a hundredth."""
    return min(max(_LOOSER * tolerance, 1e-2), 0.1)


class Wavefield(Displayed):
    """Make one with ``wavefield``. ``method`` says what the values at points are rebuilt from.

    ``error_estimate`` comes from the change in u between resolutions, at points spread through
    the strips, over their faces and inside every inclusion.
    """

    def __init__(self, result: Result, tolerance: float) -> None:
        self.result, self.tolerance, stack = result, tolerance, result.stack
        self.stack, self.wave = stack, result.wave
        self._illumination = Illumination([result.wave], stack)
        self._incident = Incident(stack, self._illumination.waves)
        self._points = np.zeros(0)
        modal = result.method == "bloch" and face_clearance(stack) >= _LEAST_MODAL_CLEARANCE
        # The modes are checked against the slabs, which must leave them some of the tolerance.
        share = tolerance / (1 + modal)
        (self._slabs, probed), error, notes = self._refined_slabs(share).single(share)
        self.method = "full-field" if result.method == "full-field" else "auto"
        self._source = self._slabs
        if modal and error < tolerance and (found := self._modes_within(tolerance - error, probed)):
            self.method, self._source, error = "bloch", found[0], error + found[1]
        self.error_estimate, self.converged = error, error <= tolerance
        self.notes = () if self.converged else tuple(f"In the field: {note}" for note in notes)

    def __repr__(self) -> str:
        return f"Wavefield(method={self.method!r}, error_estimate={self.error_estimate:.1e})"

    @property
    def incident_flux(self) -> float:
        """The incident wave's (ω/2) Im(ū σ) along x, by which powers and energies are divided."""
        return self._incident.power

    @property
    def incident_energy_density(self) -> float:
        """That of the incident wave alone, divided by ``incident_flux`` like every other."""
        return self._incident.energy_density

    def at(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> FieldValues:
        """The field at any points. ``x`` and ``y`` broadcast, so x and y[:, None] make a grid.

        With two periods, ``z`` is needed too.
        """
        period = self.result.stack.period
        xs, ys, zs = checked_depths(z, *checked_points(x, y, period), self.stack)
        depths = None if zs is None else zs.ravel() / period
        with single_threaded():
            found = self._source.sample((xs / period + 1j * (ys / period)).ravel(), depths)
        return FieldValues(xs, ys, found, self._incident, zs)

    def power_flow(self, regions: str | ArrayLike = "cells") -> PowerFlow:
        """The mean Poynting vector, stored energy and absorbed power in some regions.

        They are the "cells", the "strips", or those between a rising list of any x.
        """
        stack = self.result.stack
        stack.require_one_period("", "the power flow of regions")
        faces = strip_faces(stack)
        if not isinstance(regions, str):
            edges = checked_lengths("regions", regions, stack.period)
            if edges.ndim != 1 or (np.diff(edges) <= 0).any():
                raise InputError("regions", "must be a list of x that rises")
        elif checks.choice("regions", regions, ("cells", "strips")) == "cells":
            edges = cell_edges(stack, 0.0, faces[-1])
        else:
            edges = faces
        left, right = edges[:-1], edges[1:]
        with single_threaded():
            totals = self._slabs.integrals(left / stack.period, right / stack.period)
            for face, outwards in ((0.0, -1), (faces[-1], 1)) if stack.wall_losses else ():
                # A wall on a face belongs to the stack, though its air lies outside.
                shares = outwards * np.diff(1.0 * (abs(edges - face) <= 1e-12 * face))
                totals += np.outer(shares, self._slabs.wall_at(face / stack.period, outwards))
        totals /= self._incident.flux
        return PowerFlow(
            left=left,
            right=right,
            strip=np.searchsorted(faces, (left + right) / 2) - 1,
            poynting=totals[:, :2] * stack.period / (right - left)[:, None],
            stored_energy=totals[:, ENERGY] / self.result.wave.omega,
            absorbed=totals[:, ABSORBED],
        )

    def _field(self, partition: Partition, degree: int) -> StackField:
        waves, outer = self._illumination.waves, self._illumination.outer
        seam = int(self.result.method == "full-field")
        kept = _SHEETS_KEPT if waves.aspect else MESHES_KEPT
        discretization = Discretization(waves, outer, degree, seam, meshes_kept=kept)
        discretization.keeps_factors = bool(waves.aspect)
        return StackField(StackSystem(discretization, partition, self._illumination.incident))

    def _refined_slabs(self, tolerance: float) -> Converged[_Sampled]:
        stack = self.result.stack
        partition = partition_stack(
            stack, self.result.method == "full-field", meshed=("rods", "rectangles")
        ).for_field(least=_SHEET_CLEARANCE * bool(stack.period_z))
        finer = degrees_for(tolerance / _LOOSER).start - degrees_for(tolerance).start

        def trial(degree: int, _: np.ndarray) -> Trial[_Sampled]:
            field = self._field(partition, degree + finer)
            if not (stack.period_z or len(self._points)):
                self._points = np.append(scattered_points(stack, _POINTS), field.landmarks())
            points = sheet_points(stack, _POINTS) if stack.period_z else (self._points, None)
            found = bounded_parts(field.sample(*points).fields, self._illumination.waves)
            return field.system.trial((field, found))

        return converge(trial, lambda coarse, fine: _distance(coarse[1], fine[1]), tolerance)

    def _modes_within(self, room: float, truth: np.ndarray) -> tuple[StackField, float] | None:
        """The sum of modes and its distance from the slabs' field, if it comes near enough."""
        stack, illumination = self.result.stack, self._illumination
        plain = (stack.left, *(cell.background for cell in stack.cells))
        media = [illumination.waves.medium(m) for m in plain if isinstance(m, Uniform)]
        bulk = max(medium.highest_squared for medium in media)
        first = self._slabs.system.discretization.degree

        def trial(degree: int, _: np.ndarray) -> Trial[StackField]:
            """It keeps each harmonic of which more than the error wanted reaches a face."""
            decay = -np.log(self.tolerance / 10 ** (degree - first)) / face_clearance(stack)
            harmonics = least_harmonics(illumination, np.sqrt(decay**2 + bulk))
            field = self._field(matching_partition(stack, illumination, None, harmonics), degree)
            return Trial(field, least_error=_distance(field.sample(self._points).fields.u, truth))

        try:
            field, error, _ = converge(trial, None, room, range(first, first + 2)).single(room)
        except InputError:  # too many modes are needed, or they cannot be found
            return None
        return (field, error) if error <= room else None


def _distance(u: np.ndarray, truth: np.ndarray) -> float:
    return float(np.nan_to_num(abs(u - truth)).max() / max(1, np.nan_to_num(abs(truth)).max()))
