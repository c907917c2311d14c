"""The field inside a homogeneous layer, harmonic by harmonic, from the waves that enter it."""

import numpy as np

from blochstack.fem.weak_form import Sample
from blochstack.physics.medium import Harmonics, Medium


def layer_fields(
    medium: Medium,
    harmonics: Harmonics,
    impedance: np.ndarray,
    width: float,
    onward: np.ndarray,
    back: np.ndarray,
    depths: np.ndarray,
) -> Sample:
    """Harmonics of the fields at each depth, with the leading axes (depth, order); for one wave.

    ``onward`` enters on the left and ``back`` on the right, each (1, channel, column).
    """
    count, c = len(harmonics.orders), len(medium.types)
    onward, back = (waves.reshape(1, count, c, -1) for waves in (onward, back))
    right_going, left_going = [], []
    for depth in depths.tolist():
        before = medium.layer(harmonics, max(depth, 1e-30), impedance)
        after = medium.layer(harmonics, max(width - depth, 1e-30), impedance)
        returning = after.backward @ back
        loop = np.eye(c) - before.right_reflection @ after.left_reflection
        right_going.append(
            np.linalg.solve(loop, before.forward @ onward + before.right_reflection @ returning)
        )
        left_going.append(after.left_reflection @ right_going[-1] + returning)
    plus, minus = np.concatenate(right_going), np.concatenate(left_going)
    root = np.sqrt(impedance)[..., None, None]
    return harmonic_fields(medium, harmonics, (plus + minus) / root, 1j * root * (plus - minus))


def harmonic_fields(
    medium: Medium, harmonics: Harmonics, u: np.ndarray, traction: np.ndarray
) -> Sample:
    """Complete harmonics (..., order, component, column) of u and of its traction across x."""
    (xx, xy), (yx, yy) = medium.stiffness[0].transpose(1, 3, 0, 2)
    by_y = 1j * harmonics.along[0, :, None, None] * u
    by_x = np.linalg.inv(xx) @ (traction - xy @ by_y)
    return Sample(u, np.stack([by_x, by_y], -2), np.stack([traction, yx @ by_x + yy @ by_y], -2))
