"""The Bloch modes of a medium, as users see them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blochstack.bloch.basis import ModeBasis
from blochstack.model.display import Displayed
from blochstack.model.errors import InputError, not_in_3d
from blochstack.model.wave import Wave
from blochstack.physics.conical import ALONG_AXES


@dataclass(frozen=True, eq=False)
class Modes(Displayed):
    """N modes that go right, then N that go left, each from the least evanescent.

    Mode n is φₙ(x, y) exp(i(κₙx + k₂y)), with φₙ periodic over the cell and Re κₙ within ±π/ℓ.
    A propagating mode goes the way its power flows, and is scaled so that the x-component of its
    mean Poynting vector is ±1. Any other goes the way it decays, and has a mean |φ|² of one.
    ``error_estimate`` estimates the largest |Δκ|ℓ / max(1, |κ|ℓ).
    """

    error_estimate: float
    converged: bool
    notes: tuple[str, ...]
    _basis: ModeBasis = field(repr=False)
    _wave: Wave = field(repr=False)

    @property
    def wavenumbers(self) -> np.ndarray:
        """κ of each mode."""
        return self._basis.wavenumbers / self._basis.waves.period

    @property
    def k2(self) -> float:
        """The wavenumber along y that all the modes share, in the stack's units."""
        return float(self._basis.waves.k2[0] / self._basis.waves.period)

    @property
    def length(self) -> float:
        """The cell's length ℓ."""
        return self._basis.length * self._basis.waves.period

    @property
    def directions(self) -> tuple[str, ...]:
        """For each mode, "right" or "left": the way that it carries power, or else decays."""
        return ("right",) * self._basis.count + ("left",) * self._basis.count

    @property
    def propagating(self) -> np.ndarray:
        """For each mode, whether it travels rather than decays."""
        return self._basis.propagating

    @property
    def residuals(self) -> np.ndarray:
        """How far each mode is from satisfying the discrete eigenproblem, relative to its terms."""
        return self._basis.residuals

    @property
    def poynting(self) -> np.ndarray:
        """The cell's mean of (ω/2) Im(ū σ), with the decay taken out, as (mode, 2)."""
        return self._basis.means[1] * self._power_unit * self._scale[:, None] ** 2

    def eigenfunctions(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """φ at any points, as (..., mode) or, for elastic waves, (..., component, mode).

        With fluids and solids it is the displacement in both. For "optical" physics it is E_z or
        H_z of an s or a p wave in the plane, and otherwise the whole of E.
        It is NaN inside voids and rigid bodies.
        """
        waves = self._basis.waves
        points = (np.asarray(x) + 1j * np.asarray(y)) / waves.period
        sample, inside = self._basis.at(points.ravel())
        phase = np.where(inside, np.exp(-1j * waves.k2[0] * points.imag.ravel()), np.nan)
        return self._shaped(sample.u * phase[:, None, None], points.shape)

    def traces(self, x: float, orders: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The Fourier coefficients along y of φ, and of its traction, on the line at ``x``.

        Each is (order, mode) or, for elastic waves, (order, component, mode).
        """
        waves, listed = self._basis.waves, np.atleast_1d(orders)
        u, traction = self._basis.traces(x / waves.period, listed)
        traction = traction * waves.modulus / waves.period
        return self._shaped(u, listed.shape), self._shaped(traction, listed.shape)

    def as_dict(self) -> dict[str, Any]:
        """Its contents as plain values, ready for JSON."""
        rows = zip(self.wavenumbers, self.directions, self.propagating, self._flows, strict=True)
        return {
            "error_estimate": self.error_estimate,
            "converged": self.converged,
            "k2": self.k2,
            "modes": [
                {
                    "kappa": [float(kappa.real), float(kappa.imag)],
                    "direction": direction,
                    "propagating": bool(propagating),
                    **flow,
                }
                for kappa, direction, propagating, flow in rows
            ],
        }

    @property
    def _flows(self) -> list[dict[str, list[float]]]:
        return [{"poynting": each} for each in self.poynting.tolist()]

    @property
    def _power_unit(self) -> float:
        waves = self._basis.waves
        return float(waves.omega[0] / 2 * waves.modulus / waves.period)

    @property
    def _scale(self) -> np.ndarray:
        """What normalises each mode. One on a band edge carries no power to go by."""
        norms, flow = self._basis.means
        carried = self.propagating & (abs(flow[:, 0]) > 1e-12 * norms)
        sizes = np.where(carried, abs(flow[:, 0]), norms)
        return (sizes * np.where(self.propagating, self._power_unit, 1.0)) ** -0.5

    def _shaped(self, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if (count := self._basis.components) == 1:
            return values.reshape(*shape, len(self._scale)) * self._scale
        return (
            values.reshape(*shape, count, len(self._scale)) * self._scale * ALONG_AXES[:count, None]
        )


class SheetModes(Modes):
    """With two periods, modes have wavenumbers and directions, but no shapes."""

    @property
    def poynting(self) -> np.ndarray:
        raise InputError("poynting", not_in_3d("a mode's power flow"))

    def eigenfunctions(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        raise InputError("eigenfunctions", not_in_3d("a mode's shape"))

    def traces(self, x: float, orders: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        raise InputError("traces", not_in_3d("a mode's shape"))

    @property
    def _flows(self) -> list[dict[str, list[float]]]:
        return [{}] * len(self.directions)
