"""The elements' rates of convergence to exact eigenvalues, and integrals of exact polynomials."""

import numpy as np
import pytest
from media import HOST, MIDDLING, cell_of
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.special import jn_zeros, jnp_zeros

import blochstack as bs
from blochstack.fem import basis
from blochstack.fem.integrals import Integrals
from blochstack.fem.weak_form import WeakForm
from blochstack.mesh.generate import Layout
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.physics.waves import WaveBatch

KX, KY, RADIUS = 0.9, 2.1, 0.4
# |k + g|² of the plane waves in an empty cell, over its reciprocal lattice g.
_G = 2 * np.pi * np.arange(-2, 3)
PLANE_WAVES = np.sort(((KX + _G[:, None]) ** 2 + (KY + _G) ** 2).ravel())


def form_of(cell, degree, largest=0.5):
    waves = WaveBatch.bulk(np.ones(1), np.array([KY]), cell.background.physics, 1.0, 1.0)
    layout = Layout((Slice(pattern_of(cell, 1.0), 0.0, 1.0),), periodic_in_x=True, largest=largest)
    return WeakForm(layout, waves, degree), waves


def eigenvalues(count, *arguments):
    """The least ω² of a cell's Bloch waves, and its number of elements."""
    form, waves = form_of(*arguments)
    phases = form.dofs.phases(np.exp(1j * KY), np.exp(1j * KX))
    places = np.arange(phases.size), np.maximum(form.dofs.unknowns, 0).ravel()
    local = sparse.csr_array((phases.ravel(), places), (phases.size, form.dofs.size))
    stiffness, mass = (
        local.conj().T @ sparse.block_diag(list(form.matrices(terms)), "csr") @ local
        for terms in (form.stiffness_terms(waves), [form.inertia_term(waves)])
    )
    start = np.random.default_rng(0).normal(size=form.dofs.size)
    found = eigsh(stiffness, count + 3, mass, sigma=-1, v0=start, return_eigenvectors=False)
    return np.sort(found)[:count], len(form.mesh.triangles)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_eigenvalues_converge_from_above_as_h_to_twice_the_degree(degree):
    (coarse, few), (fine, many) = (eigenvalues(4, cell_of(), degree, h) for h in (0.25, 0.1))
    errors = np.array([coarse, fine]) / PLANE_WAVES[:4] - 1
    assert (errors > -1e-12).all()
    rate = np.log(errors[0].sum() / errors[1].sum()) / np.log(np.sqrt(many / few))
    assert rate == pytest.approx(2 * degree, rel=0.15)


def test_each_degree_cuts_the_error_of_plane_waves_tenfold():
    errors = [abs(eigenvalues(4, cell_of(), p)[0] / PLANE_WAVES[:4] - 1).max() for p in range(3, 9)]
    assert (np.divide(errors[1:], errors[:-1]) < 0.1).all()
    assert errors[-1] < 1e-9


def test_an_empty_elastic_cell_has_plane_p_and_s_waves():
    found, _ = eigenvalues(5, bs.Cell(bs.ElasticMaterial(2, 1, 0.5)), 8)
    exact = np.sort(np.outer([2 + 2 * 1, 1], PLANE_WAVES).ravel()) / 0.5
    assert found == pytest.approx(exact[:5], rel=1e-7)


@pytest.mark.parametrize(("wall", "zeros"), [("rigid", jn_zeros), ("void", jnp_zeros)])
def test_curved_elements_converge_exponentially_to_a_disks_bessel_zeros(wall, zeros):
    """Its modes are Jₙ(kr) exp(±inθ), with Jₙ or its slope zero on the wall; a free disk also
    has a constant one."""
    disk = cell_of(bs.Rectangle((0.5, 0.5), (1, 1), wall), bs.Circle((0.5, 0.5), RADIUS, HOST))
    exact = (np.sort([zeros(abs(n), 1)[0] for n in range(-3, 4)])[:5] / RADIUS) ** 2
    errors = [
        abs(eigenvalues(5 + (wall == "void"), disk, degree)[0][-5:] / exact - 1).max()
        for degree in (3, 5, 7, 9)
    ]
    assert (np.divide(errors[1:], errors[:-1]) < 0.03).all()
    assert errors[-1] < 1e-9


@pytest.mark.parametrize("graded", [False, True])
def test_integrals_of_polynomials_over_a_cell_with_a_rod(graded):
    """Against Gauss's rule on the whole square, which is exact for them."""
    degree, mesh = 8, form_of(cell_of(bs.Circle((0.45, 0.5), 0.3, MIDDLING)), 8)[0].mesh
    assert mesh.curved.any() and not mesh.curved.all()

    def functions(z):
        """The weight; then value, ∂/∂x and ∂/∂y of the test function, and of the trial one."""
        x, y = z.real, z.imag - mesh.drawing.seam
        test, trial = (x * y + x, y + 1, x), (x**2 - 3 * x * y + y, 2 * x - 3 * y, 1 - 3 * x)
        return 1 + graded * x * y, test, trial

    weight, *pair = functions(Integrals(mesh, degree).positions)
    integrals = Integrals(mesh, degree, weight if graded else None)
    v, u = (np.linalg.lstsq(basis.at_quadrature(degree)[0], f[0].T)[0].T for f in pair)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    nodes, weights = (nodes + 1) / 2, np.outer(weights, weights) / 4
    weight, test, trial = functions(nodes[:, None] + 1j * (nodes + mesh.drawing.seam))
    exact = np.einsum("ab,iab,jab->ij", weights * weight, test, trial)

    def total(matrices):
        return np.einsum("ei,eij,ej", v, matrices, u)

    assert total(integrals.mass) == pytest.approx(exact[0, 0], abs=1e-9)
    assert total(integrals.laplacian) == pytest.approx(exact[1, 1] + exact[2, 2], abs=1e-9)
    assert [*map(total, integrals.slopes)] == pytest.approx(exact[0, 1:], abs=1e-9)
    gradients = np.array([[*map(total, row)] for row in integrals.gradients])
    assert gradients == pytest.approx(exact[1:, 1:], abs=1e-9)
