"""The derivatives of outputs that come through one meshed slab (method, eqs. 29 to 31)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blochstack.fem import basis
from blochstack.fem.derivatives import FormRates, form_derivative
from blochstack.fem.motion import mesh_motion
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.velocities import Velocities
from blochstack.model.materials import GradedMaterial
from blochstack.physics.surfaces import wall
from blochstack.scattering.changes import TOUCHING, Changes, State
from blochstack.scattering.slab_models.slab_model import SlabModel

_PROFILE_STEP = 1e-6  # in periods, for the central difference that gives the slope of a profile


class SlabRates:
    """For the slab that starts at x. It serves every copy of that slab in a run."""

    def __init__(self, model: SlabModel, changes: Changes, x: float) -> None:
        self._model, self._changes, form = model, changes, model.form
        slices: Sequence[Slice] = form.slices
        faces = x + np.array(form.mesh.drawing.faces)
        self._regions = form.mesh.drawing.regions
        self._strips = [changes.strip_at(middle) for middle in (faces[:-1] + faces[1:]) / 2]
        moves = np.array([changes.port_velocity(face) for face in faces.tolist()])
        self._motions = [
            changes.slice_motion(strip, face - each.start, moves[0])
            for strip, face, each in zip(self._strips, faces.tolist(), slices, strict=False)
        ]
        velocities = Velocities(form.mesh.drawing, slices, self._motions, moves - moves[0])
        self._theta = mesh_motion(form.mesh, form.dofs.degree, velocities)
        changes.refuse(velocities.kinks, TOUCHING)

    def of(self, entering: np.ndarray, weights: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """(wave, output, parameter), for a Cotangent over the model's own channels. ``losses``
        (face, output) weighs the power that is absorbed outside each face of the stack."""
        changes = self._changes
        form = self._model.form
        found = []
        k2 = changes.rates(lambda state: state.waves.k2, changes.waves_change)
        coupling = changes.rates(lambda state: state.waves.coupling, changes.waves_change)
        stiffness, inertia = self._media()
        walls = self._walls()
        profiles = self._profiles()
        for index in range(len(entering)):
            wave = changes.base.waves.take([index])
            u, v = self._model.adjoint_pair(wave, entering[index], weights[index], losses)
            rates = FormRates(
                self._theta,
                k2[:, index],
                stiffness[:, index],
                inertia[:, index],
                profiles,
                walls[..., index, :],
                coupling[:, index],
            )
            found.append(-form_derivative(form, wave, u, v, rates))
        return np.array(found)

    def _media(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each region's stiffness and inertia, each (parameter, wave, region, ...)."""
        c = self._model.form.dofs.components
        shape = len(self._changes), len(self._changes.base.waves)
        stiffness = np.zeros((*shape, len(self._regions), c, 2, c, 2), dtype=complex)
        inertia = np.zeros((*shape, len(self._regions)), dtype=complex)
        for index, (number, filling, *_) in enumerate(self._regions):
            if not isinstance(filling, str):
                tensor, inertia[:, :, index] = self._changes.medium_rates(
                    self._strips[number], filling
                )
                stiffness[:, :, index, : tensor.shape[2], :, : tensor.shape[2]] = tensor
        return stiffness, inertia

    def _walls(self) -> np.ndarray:
        """(parameter, 2, wave, kind), with a last kind for the links that are no walls."""
        changes, walled = self._changes, self._model.form.surfaces.walled
        found = np.zeros((len(changes), 2, len(changes.base.waves), len(walled) + 1), dtype=complex)
        for kind, pair in enumerate(walled):
            air, body = (self._regions[index] for index in pair)
            found[..., kind] = wall_rates(
                changes, self._strips[air.slice], air.filling, body.filling
            )
        return found

    def _profiles(self) -> np.ndarray | None:
        """A graded material moves with its cell, and the points of quadrature move with θ."""
        changes, form = self._changes, self._model.form
        graded = [i for i, r in enumerate(self._regions) if isinstance(r.filling, GradedMaterial)]
        if not graded:
            return None
        found = np.zeros((len(changes), 2, *form.plain.positions.shape), dtype=complex)
        values = basis.at_quadrature(form.dofs.degree)[0, :, : self._theta.shape[1]]
        for index in graded:
            number, material, origin, _ = self._regions[index]
            own = form.mesh.regions == index
            strip, motion = self._strips[number], self._motions[number]
            points = form.plain.positions[own] - origin
            pattern, start, *_ = form.slices[number]
            cells = round((origin.real - form.mesh.drawing.faces[number] + start) / pattern.length)
            slip = np.moveaxis(
                values @ self._theta[own] - motion.drift - cells * motion.stretch, -1, 0
            )

            def profile(
                state: State, at: Any = points, of: Any = material, strip: int = strip
            ) -> Any:
                return state.waves.profiles(changes.filling(state, strip, of), at)

            along_x, along_y = (
                (profile(changes.base, points + h) - profile(changes.base, points - h))
                / (2 * _PROFILE_STEP)
                for h in (_PROFILE_STEP, 1j * _PROFILE_STEP)
            )
            found[:, :, own] = changes.rates(profile, changes.altering(strip, material))
            found[:, :, own] += along_x * slip.real[:, None] + along_y * slip.imag[:, None]
        return found


def wall_rates(changes: Changes, strip: int, material: Any, body: Any) -> np.ndarray:
    """Of a wall's stiffness and inertia, (parameter, 2, wave). It must not cease to be one."""

    def constants(state: State) -> np.ndarray:
        found = wall(state.waves, changes.filling(state, strip, material), body)
        return (
            np.array(found[:2], complex) if found else np.full((2, len(state.waves)), np.nan + 0j)
        )

    rates = changes.rates(constants, changes.altering(strip, material))
    reason = "wall losses need the gas to match `air`; change the two together"
    changes.refuse(np.isnan(rates).any((1, 2)), reason)
    return np.nan_to_num(rates)
