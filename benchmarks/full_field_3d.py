"""The solve to beat in 3D: plain NGSolve on a stack of ellipsoids, using nothing of blochstack.

It has a coarse curved mesh, static condensation and the exact radiation condition. The wave arrives
head-on, so that the matrix is real and symmetric, and NGSolve's quickest factorisation serves.
"""

import ngsolve as ng
import numpy as np
from netgen import occ


def transmitted(sheets, omega, order, size, curvature):
    """t of order [0, 0]. Each sheet is (semi-axes, G, rho), in a unit cell of G = rho = 1."""
    length, solids, moduli, densities = len(sheets), [], {}, {}
    for index, (axes, modulus, density) in enumerate(sheets):
        stretch = occ.gp_GTrsf(np.diag(axes).ravel().tolist(), [index + 0.5, 0.5, 0.5])
        solids.append(stretch(occ.Sphere((0, 0, 0), 1)).mat(name := f"sheet{index}"))
        moduli[name], densities[name] = modulus, density
    shape = occ.Glue([occ.Box((0, 0, 0), (length, 1, 1)) - occ.Glue(solids), *solids])
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "left", "right"
    for name, axis in (("y", occ.Y), ("z", occ.Z)):
        shape.faces.Min(axis).Identify(shape.faces.Max(axis), name)
    options = {
        "maxh": size,
        "grading": 0.7,
        "curvaturesafety": curvature,
        "parallel_meshing": False,
    }
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(**options))
    mesh.Curve(order)
    space = ng.Periodic(ng.H1(mesh, order=order))
    (u, v), (modulus, density) = space.TnT(), (mesh.MaterialCF(e, 1) for e in (moduli, densities))
    form = modulus * ng.grad(u) * ng.grad(v) - omega**2 * density * u * v
    matrix = ng.BilinearForm(form * ng.dx, symmetric=True, condense=True).Assemble().mat
    inverse = matrix.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    # The ellipsoids are symmetric, so only the cosines of the first few orders are lit.
    orders, loads, admittances = [(0, 0), (1, 0), (0, 1), (1, 1)], [], []
    for side in ("left", "right"):
        for m, n in orders:
            wave = ng.cos(2 * np.pi * m * ng.y) * ng.cos(2 * np.pi * n * ng.z) * 2 ** ((m + n) / 2)
            loads.append(ng.LinearForm(wave * v * ng.ds(side, bonus_intorder=6)).Assemble().vec)
            admittances.append(np.sqrt(omega**2 - 4 * np.pi**2 * (m + n) + 0j))
    solved = [(inverse * load).Evaluate() for load in loads]
    compliance = np.array([[ng.InnerProduct(load, each) for each in solved] for load in loads])
    system = np.eye(len(loads)) - 1j * compliance * admittances
    return np.linalg.solve(system, -2j * omega * compliance[:, 0])[len(orders)]
