"""Bands of unit square lattices by plain NGSolve, using nothing of blochstack.

The mesh is Netgen's, curved, and the linear eigenproblem for ω² is solved at one wavevector.
Raising the order from 6 to 10 moves the rods' frequencies that the tests use by under 1e-7.
"""

import ngsolve as ng
import numpy as np
from netgen import occ
from scipy import sparse
from scipy.sparse.linalg import eigsh

GAMMA, X, M = (0, 0), (np.pi, 0), (np.pi, np.pi)


def rod_frequencies(host, rod, radius, wavevector, count=2, order=6):
    """The lowest ω of a lattice of circular rods. A material is (G, rho)."""
    disc = _disc(radius)
    disc.faces.name = "rod"
    shape = occ.Glue([_square() - disc, disc])
    return _frequencies(shape, host, rod, wavevector, count, order)


def ring_frequencies(radius, wall, slot, wavevector, count=2, order=6):
    """The same for hard rings with a slot along x, in a fluid of unit speed."""
    opening = occ.MoveTo(-0.5, -slot / 2).Rectangle(0.5, slot).Face()
    shape = _square() - (_disc(radius) - _disc(radius - wall) - opening)
    for vertex in shape.vertices:
        if abs(vertex.p[1]) < slot:
            vertex.maxh = wall / 10
    return _frequencies(shape, (1, 1), (1, 1), wavevector, count, order)


def _square():
    return occ.MoveTo(-0.5, -0.5).Rectangle(1, 1).Face()


def _disc(radius):
    return occ.WorkPlane().Circle(0, 0, radius).Face()


def _frequencies(shape, host, rod, wavevector, count, order):
    for name, axis in (("x", occ.X), ("y", occ.Y)):
        shape.edges.Min(axis).Identify(shape.edges.Max(axis), name, occ.IdentificationType.PERIODIC)
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=0.2))
    mesh.Curve(order)
    space = ng.Periodic(ng.H1(mesh, order=order, complex=True))
    (u, v), free = space.TnT(), np.flatnonzero(np.array(space.FreeDofs()))
    modulus, rho = (mesh.MaterialCF({"rod": b}, default=a) for a, b in zip(host, rod, strict=True))
    ik = 1j * ng.CF(tuple(wavevector))

    def matrix(integrand):
        form = ng.BilinearForm(integrand * ng.dx(bonus_intorder=2)).Assemble()
        return sparse.csr_array(tuple(np.array(part) for part in form.mat.CSR()))[free][:, free]

    stiffness = matrix(modulus * (ng.grad(u) + ik * u) * (ng.grad(v) - ik * v))
    squares = eigsh(stiffness, count, matrix(rho * u * v), sigma=-1, return_eigenvectors=False)
    return np.sqrt(np.sort(abs(squares)))
