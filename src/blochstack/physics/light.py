"""The electric and magnetic fields of "optical" physics, from the solver's unknowns."""

import numpy as np

from blochstack.physics.conical import ALONG_AXES
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch


def electromagnetic(fields: Fields, waves: WaveBatch) -> tuple[np.ndarray, np.ndarray]:
    """E, and H times the incident medium's impedance, each (point, 3, column), for the first wave.

    H = curl E / (iωμ) and E = −curl H / (iωε).
    """
    assert waves.host is not None
    u, stress, unit = fields.u, fields.stress, 1j * waves.admittance(waves.host)[0]
    if waves.conical:
        curl = 1j * stress[:, 2, 1], -1j * stress[:, 2, 0], stress[:, 1, 0]
        return u * ALONG_AXES[:, None], np.stack(curl, axis=1) / unit
    along_z = np.concatenate([0 * u, 0 * u, u], axis=1)
    in_plane = np.concatenate([stress[:, :, 1], -stress[:, :, 0], 0 * u], axis=1) / unit
    return (-in_plane, along_z) if waves.magnetic else (along_z, in_plane)


def bounded_parts(fields: Fields, waves: WaveBatch) -> np.ndarray:
    """u; or for light out of the plane E_z and H_z, which stay finite at corners."""
    if not waves.needs_edges:
        return fields.u
    return np.stack([each[:, 2] for each in electromagnetic(fields, waves)], axis=1)
