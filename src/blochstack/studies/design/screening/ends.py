"""A stack's two terminations as scattering matrices, whose outputs are a design's amplitudes."""

from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.terminations.termination import Termination
from blochstack.studies.design.batch import Batch


class Ends(NamedTuple):
    """``near`` has one input, the incident wave, and its left outputs are the r of each order.

    The right outputs of ``far`` are the t of each order. If those do not carry all the power, they
    are followed by rows whose squared sizes sum to the transmittance. ``blank`` has the weights of
    the amplitudes. ``energy_unit`` is ω times the incident power, (wave,).
    """

    near: SMatrix
    far: SMatrix
    blank: Amplitudes
    energy_unit: np.ndarray

    @classmethod
    def of(
        cls, near: Termination, far: Termination, ahead: np.ndarray, waves: WaveBatch, outer: range
    ) -> "Ends":
        """``ahead`` is the reflection of ``far`` as seen from the stack's face."""
        port, identity = near.port, np.eye(near.port.size)
        rows = FourierPort(port.components, outer).channels_in(port)
        to_u = (identity / port.root_impedance(waves)[..., None])[:, rows]

        def read(end: Termination, total: np.ndarray) -> np.ndarray:
            """Propagating amplitudes (wave, output, column), for columns of a⁺ + a⁻ on its face."""
            found = end.amplitudes(lambda: to_u @ total) * (end.unit_power != 0)[..., None]
            found = found.reshape(len(waves), to_u.shape[1], -1)
            return np.broadcast_to(found, (*found.shape[:2], total.shape[-1]))

        returning = read(near, identity + near.reflection) - read(near, 0 * near.source)
        entrance = SMatrix(read(near, near.source), near.source, returning, near.reflection)
        readout, power = read(far, identity + ahead), near.incident_power
        if not far.complete:
            # The flux |a⁺|² − |a⁻|² that enters, as a sum of few squares.
            fluxes, vectors = np.linalg.eigh(identity - adjoint(ahead) @ ahead)
            kept = max(1, int((fluxes > 1e-9).sum(1).max()))
            sizes = np.sqrt(np.maximum(fluxes, 0) / power)[..., None]
            readout = np.concatenate([readout, (sizes * adjoint(vectors))[:, -kept:]], axis=1)
        outlet = SMatrix(ahead, readout, ahead[..., :0], readout[..., :0])
        return cls(entrance, outlet, Amplitudes.none(near, far, outer), waves.omega * power[:, 0])

    def batch(
        self,
        thickness: np.ndarray,
        reflected: np.ndarray,
        transmitted: np.ndarray,
        energy: np.ndarray | None = None,
    ) -> Batch:
        """From the two ends' outputs, each (output, design, wave)."""
        count, shape = len(reflected), (len(self.blank.m), -1, *reflected.shape[1:])
        r, t = (a.reshape(shape).transpose(2, 3, 0, 1) for a in (reflected, transmitted[:count]))
        found = self.blank.filled(r, t)
        if len(transmitted) > count:
            found = found.with_transmittance((abs(transmitted[count:]) ** 2).sum(0))
        return Batch.of(found, thickness, None if energy is None else energy / self.energy_unit)
