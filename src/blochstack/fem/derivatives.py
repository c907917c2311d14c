"""How a slab's weak form a(u, v) changes with its shape and its materials (method, eqs. 30, 31).

u is (element, local unknown, column) and v has a further axis of outputs. Each sum runs over the
columns, so that one evaluation serves all the cells of a run.
"""

from typing import NamedTuple

import numpy as np

from blochstack.fem import basis
from blochstack.fem.links import side_functions
from blochstack.fem.weak_form import WeakForm
from blochstack.physics.waves import WaveBatch


class FormRates(NamedTuple):
    """For one wave, the derivatives of all that the weak form holds. Each leads with an axis over
    parameters, but ``theta``, which is as from ``mesh_motion`` and ends with it."""

    theta: np.ndarray
    k2: np.ndarray
    stiffness: np.ndarray  # (parameter, region, component, 2, component, 2)
    inertia: np.ndarray  # (parameter, region)
    profiles: np.ndarray | None  # (parameter, 2, element, point), at points that move with θ
    walls: np.ndarray  # (parameter, 2, kind): their stiffness and inertia
    coupling: np.ndarray


def form_derivative(
    form: WeakForm, wave: WaveBatch, u: np.ndarray, v: np.ndarray, rates: FormRates
) -> np.ndarray:
    """δa(u, v), as (output, parameter)."""
    count = len(form.mesh.regions)
    found = _in_elements(form, wave, u[:count], v[:count], rates)
    return found + _on_links(form, wave, u[count:], v[count:], rates) if len(u) > count else found


def _in_elements(
    form: WeakForm, wave: WaveBatch, u: np.ndarray, v: np.ndarray, rates: FormRates
) -> np.ndarray:
    """δa = ∫ E : ∇θ + ∇v̄·δC ∇u − δI v̄u + i δk₂ (σ(v̄)_y·u − v̄·σ(u)_y), with Eshelby's tensor

    E_kl = (∇v̄·C ∇u − I v̄u) δ_kl − ∂_k v̄·σ(u)_l − σ(v̄)_l·∂_k u.
    """
    degree, plain, regions = form.dofs.degree, form.plain, form.mesh.regions
    tensor, inertia = (each[0, regions] for each in form.coefficients(wave))
    graded = form.profiles(np.arange(len(regions)), plain.positions)
    weights = plain.areas * basis.quadrature(degree)[1]
    members = 1.0 * (regions == np.arange(len(form.mesh.drawing.regions))[:, None])

    def fields(local: np.ndarray) -> tuple[np.ndarray, ...]:
        """u (component, column, element, point); then ∇u and σ, with an axis after the first."""
        own = local.reshape(len(local), -1, form.dofs.components, local.shape[-1])
        own = own.transpose(2, 3, 0, 1)
        values, by_xi, by_eta = (own @ table.T for table in basis.at_quadrature(degree))
        gradient = np.stack([a * by_xi + b * by_eta for a, b in plain.inverse], axis=1)
        return values, gradient, np.einsum("eaibj,bjkeq->aikeq", tensor, gradient)

    value, gradient, stress = fields(u)
    found = []
    for test in np.moveaxis(v.conj(), -1, 0):
        test_value, test_gradient, test_stress = fields(test)
        mass = np.einsum("akeq,akeq->eq", test_value, value) * weights
        strain = np.einsum("aikeq,alkeq->ileq", test_gradient, stress) * weights
        work = strain[0, 0] + strain[1, 1]
        eshelby = -graded[0] * (
            strain + np.einsum("alkeq,aikeq->ileq", test_stress, gradient) * weights
        )
        eshelby[[0, 1], [0, 1]] += graded[0] * work - graded[1] * inertia[:, None] * mass
        pulls = np.einsum("ileq,lreq->rieq", eshelby, plain.inverse)
        slopes = basis.at_quadrature(degree)[1:, :, : 3 * degree]
        forces = (pulls[0] @ slopes[0] + pulls[1] @ slopes[1]).reshape(2, -1)
        theta = rates.theta.reshape(forces.shape[1], -1)
        total = forces[0] @ theta.real + forces[1] @ theta.imag
        total -= rates.inertia @ (members @ (graded[1] * mass).sum(1))
        if rates.stiffness.any():
            weighted = test_gradient * (graded[0] * weights)
            moments = np.einsum("aikeq,bjkeq->eaibj", weighted, gradient).reshape(len(regions), -1)
            total += rates.stiffness.reshape(len(total), -1) @ (members @ moments).ravel()
        if rates.k2.any():
            flow = (test_stress[:, 1] * value - test_value * stress[:, 1]).sum((0, 1))
            total += 1j * rates.k2 * (graded[0] * weights * flow).sum()
        if rates.profiles is not None:
            total += np.tensordot(rates.profiles, np.array([work, -inertia[:, None] * mass]), 3)
        found.append(total)
    return np.array(found)


def _on_links(
    form: WeakForm, wave: WaveBatch, u: np.ndarray, v: np.ndarray, rates: FormRates
) -> np.ndarray:
    """A wall stretches by t·∂ₛθ. Between a fluid and a solid, n ds turns and stretches with ∂ₛθ."""
    links, degree, kinds = form.dofs.links, form.dofs.degree, form.surfaces.kinds
    weights, tangents, values, slopes = links.whole
    turning = slopes @ rates.theta[links.elements[:, None], side_functions(degree)[links.sides]]
    stretch = (turning / tangents[..., None]).real

    def traces(local: np.ndarray) -> tuple[np.ndarray, ...]:
        """Its own element's u and ∂ₛu, and the solid's u; as (link, point, ...)."""
        own = local.reshape(len(local), -1, form.dofs.components, *local.shape[2:])
        first, second = own[:, : degree + 1, 0], own[:, degree + 1 : 2 * degree + 2]
        pairs = (values, first), (slopes, first), (values, second)
        return tuple(np.einsum("lpn,ln...->lp...", *pair) for pair in pairs)

    def product(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
        return np.einsum("lpko,lpk->olp", test, trial) * weights

    value, slope, solid = traces(u)
    test_value, test_slope, test_solid = traces(v.conj())
    mass, bending = product(test_value, value), product(test_slope, slope)
    stiffness, inertia = form.surfaces.coefficients(wave)[:, 0, kinds, 0, 0, None]
    total = -np.tensordot(stiffness * bending + inertia * mass, stretch, 2)
    total += bending.sum(2) @ rates.walls[:, 0, kinds].T - mass.sum(2) @ rates.walls[:, 1, kinds].T
    flow = product(test_slope, value) - product(test_value, slope)
    total += 1j * np.outer((stiffness * tangents.imag * flow).sum((1, 2)), rates.k2)
    if (coupled := kinds == len(form.surfaces.walled)).any():
        normals = links.normals[..., None]
        change = (
            coupled[:, None, None]
            * normals
            * (wave.coupling[0] * turning / tangents[..., None] + rates.coupling)
        )
        for axis, part in enumerate((change.real, change.imag)):
            work = product(test_value, solid[:, :, axis]) + product(test_solid[:, :, axis], value)
            total -= np.tensordot(work, part, 2)
    return total
