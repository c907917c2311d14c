"""A stack's two terminations as scattering matrices, whose outputs are a design's amplitudes."""

from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint, star_product
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.terminations.termination import Termination
from blochstack.studies.design.batch import Batch


class ScreenEnd(NamedTuple):
    """A termination, and what ``lead``s to it from the stack's face, if anything does."""

    termination: Termination
    lead: SMatrix | None

    def seen(self, outputs: np.ndarray, direct: np.ndarray) -> SMatrix:
        """From the stack: its last input is the incident wave, and its outputs are ``outputs`` @
        what reaches the termination, plus ``direct`` @ that input."""
        own = SMatrix(self.termination.reflection, outputs, self.termination.source, direct)
        return own if self.lead is None else star_product(self.lead, own)


class Ends(NamedTuple):
    """``near`` has one input, the incident wave, and its left outputs are the r of each order.

    The right outputs of ``far`` are the t of each order. If those do not carry all the power, they
    are followed by rows whose squared sizes sum to the transmittance. Likewise for the reflectance,
    less an ``offset`` (wave,). ``blank`` has the weights of the amplitudes. ``energy_unit`` is ω
    times the incident power, (wave,).
    """

    near: SMatrix
    far: SMatrix
    blank: Amplitudes
    energy_unit: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, near: ScreenEnd, far: ScreenEnd, waves: WaveBatch, outer: range) -> "Ends":
        source, power = near.termination.source, near.termination.incident_power
        outputs, direct = _read_out(near.termination, waves, outer)
        offset = np.zeros(len(waves))
        if not near.termination.complete:
            # With a⁺ = R a⁻ + s, the flux |a⁻|² − |a⁺|² is a sum of squares less a constant.
            rows = _absorbing_rows(near.termination.reflection, power)
            driven = adjoint(near.termination.reflection) @ source / power[..., None]
            centre = np.linalg.pinv(adjoint(rows)) @ driven
            outputs, direct = np.hstack([outputs, rows]), np.hstack([direct, -centre])
            offset = (
                1 - (abs(centre) ** 2).sum((1, 2)) - (abs(source) ** 2).sum((1, 2)) / power[:, 0]
            )
        outlet = far.seen(*_read_out(far.termination, waves, outer))
        ahead, readout = outlet[:2]
        if not far.termination.complete:
            readout = np.hstack([readout, _absorbing_rows(ahead, power)])
        outlet = SMatrix(ahead, readout, ahead[..., :0], readout[..., :0])
        blank = Amplitudes.none(near.termination, far.termination, outer, waves)
        entrance = near.seen(outputs, direct).mirrored()
        return cls(entrance, outlet, blank, waves.omega * power[:, 0], offset)

    def batch(
        self,
        thickness: np.ndarray,
        reflected: np.ndarray,
        transmitted: np.ndarray,
        energy: np.ndarray | None = None,
    ) -> Batch:
        """From the two ends' outputs, each (output, design, wave)."""
        count = self.blank.r[0, 0].size
        shape = len(self.blank.m), -1, *reflected.shape[1:]
        r, t = (a[:count].reshape(shape).transpose(2, 3, 0, 1) for a in (reflected, transmitted))
        found = self.blank.filled(r, t)
        if len(reflected) > count:
            found = found.with_reflectance(self.offset + (abs(reflected[count:]) ** 2).sum(0))
        if len(transmitted) > count:
            found = found.with_transmittance((abs(transmitted[count:]) ** 2).sum(0))
        return Batch.of(found, thickness, None if energy is None else energy / self.energy_unit)


def _read_out(end: Termination, waves: WaveBatch, outer: range) -> tuple[np.ndarray, np.ndarray]:
    """Its propagating amplitudes (wave, output, column): for each wave that reaches it, and for
    the incident wave alone."""
    port, identity = end.port, np.eye(end.port.size)
    rows = FourierPort(port.components, outer).channels_in(port) if end.has_orders else slice(0)
    to_u = (identity / port.root_impedance(waves)[..., None])[:, rows]

    def read(total: np.ndarray) -> np.ndarray:
        """For columns of a⁺ + a⁻ on its face."""
        found = end.amplitudes(lambda: to_u @ total) * (end.unit_power != 0)[..., None]
        found = found.reshape(len(waves), end.unit_power[0].size, -1)
        return np.broadcast_to(found, (*found.shape[:2], total.shape[-1]))

    return read(identity + end.reflection) - read(0 * end.source), read(end.source)


def _absorbing_rows(reflection: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The share |a|² − |R a|² of the incident ``power`` that stays beyond, as a few squares."""
    fluxes, vectors = np.linalg.eigh(
        np.eye(reflection.shape[-1]) - adjoint(reflection) @ reflection
    )
    kept = max(1, int((fluxes > 1e-9).sum(1).max()))
    return (np.sqrt(np.maximum(fluxes, 0) / power)[..., None] * adjoint(vectors))[:, -kept:]
