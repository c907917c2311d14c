"""The two half-spaces as the ends of a chain, whose outputs are the results of a design."""

from typing import NamedTuple

import numpy as np

from blochstack.model.materials import Uniform
from blochstack.numerics.smatrix import SMatrix, adjoint, block_diagonal
from blochstack.scattering.exterior import HalfSpace
from blochstack.scattering.ports import FourierPort, channel_impedance
from blochstack.scattering.scene import Scene
from blochstack.studies.design.batch import Batch


class Ends(NamedTuple):
    """``near`` has one input, the incident wave, and its left outputs are the r of each order.

    The right outputs of ``far`` are the t of each order. If the sum over orders does not give the
    transmittance, they are followed by rows whose squared sizes do. ``shares`` holds the power
    fraction of a unit r, and of a unit t, (wave, order, type). ``energy_unit`` is ω times the
    incident power, (wave,).
    """

    near: SMatrix
    far: SMatrix
    orders: np.ndarray
    shares: tuple[np.ndarray, np.ndarray]
    energy_unit: np.ndarray
    into_crystal: bool

    @classmethod
    def of(
        cls, scene: Scene, window: FourierPort, near: Uniform, far: Uniform | np.ndarray
    ) -> "Ends":
        """A crystal is given as its reflection matrices (wave, channel, channel)."""
        setting, outer, c = scene.setting, scene.outer, scene.setting.components
        rows = slice(c * (outer.first - window.first), c * (outer.stop - window.first))
        identity = np.eye(c * window.size)
        to_field = (identity / np.sqrt(channel_impedance(window, setting))[..., None])[:, rows]

        def look(material: Uniform, side: str) -> tuple[HalfSpace, np.ndarray, np.ndarray]:
            space = HalfSpace(material, side, setting, outer, scene.incident)
            waves, reflection = space.outgoing, space.termination(window, 0.0).reflection
            analysis = np.linalg.inv(waves.polarisation) * waves.propagating[..., None]
            return space, reflection, block_diagonal(analysis) @ to_field @ (identity + reflection)

        first, reflection, readout = look(near, setting.side)
        source, power = first.termination(window, 0.0).source, first.incident_power
        direct = first.leaving(to_field @ source)
        echo = (direct.amplitudes * direct.propagating[..., None]).reshape(len(setting), -1, 1)
        entrance = SMatrix(echo, source, readout, reflection)
        shares = [first.outgoing.power * first.outgoing.propagating / power[..., None]]
        if isinstance(far, np.ndarray):
            reflection, readout, lossless = far, 0 * readout, False
            shares.append(0 * shares[0])
        else:
            last, reflection, readout = look(far, "right" if setting.side == "left" else "left")
            lossless = last.medium.lossless
            shares.append(last.outgoing.power * last.outgoing.propagating / power[..., None])
        if not lossless:
            fluxes, vectors = np.linalg.eigh(identity - adjoint(reflection) @ reflection)
            kept = max(1, int((fluxes > 1e-9).sum(1).max()))
            sizes = np.sqrt(np.maximum(fluxes, 0) / power)[..., None]
            readout = np.concatenate([readout, (sizes * adjoint(vectors))[:, -kept:]], axis=1)
        outlet = SMatrix(reflection, readout, reflection[..., :0], readout[..., :0])
        unit, crystal = setting.omega * power[:, 0], isinstance(far, np.ndarray)
        return cls(entrance, outlet, outer.orders, (shares[0], shares[1]), unit, crystal)

    def batch(
        self,
        thickness: np.ndarray,
        reflected: np.ndarray,
        transmitted: np.ndarray,
        energy: np.ndarray | None = None,
    ) -> Batch:
        """From the two ends' outputs, each (output, design, wave)."""
        count = len(reflected)
        shape = (len(self.orders), -1, *reflected.shape[1:])
        r, t = (a.reshape(shape).transpose(2, 3, 0, 1) for a in (reflected, transmitted[:count]))
        crossing = (abs(transmitted[count:]) ** 2).sum(0) if len(transmitted) > count else None
        energy = None if energy is None else energy / self.energy_unit
        return Batch(self.orders, r, t, thickness, energy, self.shares, crossing, self.into_crystal)
