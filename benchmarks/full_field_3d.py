"""The solve to beat in 3D: plain NGSolve on a stack of ellipsoids, using nothing of blochstack.

It has a coarse curved mesh, static condensation and the exact radiation condition. The wave arrives
head-on, so that the matrix is real and symmetric, and NGSolve's quickest factorisation serves. If
the ellipsoids are in line, it meshes only a quarter of the cell.
"""

from itertools import product

import ngsolve as ng
import numpy as np
from netgen import occ


def transmitted(sheets, shifts, omega, order, curvature):
    """t of order [0, 0]. Each sheet is (semi-axes, G, rho), in a unit cell of G = rho = 1."""
    quarter = not np.any(shifts)
    mesh = _mesh(sheets, shifts, quarter, curvature)
    mesh.Curve(order)
    space = ng.H1(mesh, order=order) if quarter else ng.Periodic(ng.H1(mesh, order=order))
    modulus, density = (
        mesh.MaterialCF({f"sheet{n}": sheet[column] for n, sheet in enumerate(sheets)}, 1)
        for column in (1, 2)
    )
    u, v = space.TnT()
    form = modulus * ng.grad(u) * ng.grad(v) - omega**2 * density * u * v
    matrix = ng.BilinearForm(form * ng.dx, symmetric=True, condense=True).Assemble().mat
    inverse = matrix.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    # The first ring of orders, as standing waves: (m, kind) along y, and along z.
    waves = [(0, ng.cos), (1, ng.cos), (1, ng.sin)][: 2 if quarter else 3]
    loads, admittances = [], []
    for side, (m, along_y), (n, along_z) in product(("left", "right"), waves, waves):
        size = 2 ** ((m + n) / 2 + quarter)
        wave = size * along_y(2 * np.pi * m * ng.y) * along_z(2 * np.pi * n * ng.z)
        loads.append(ng.LinearForm(wave * v * ng.ds(side, bonus_intorder=6)).Assemble().vec)
        admittances.append(np.sqrt(omega**2 - 4 * np.pi**2 * (m + n) + 0j))
    solved = [(inverse * load).Evaluate() for load in loads]
    compliance = np.array([[ng.InnerProduct(load, each) for each in solved] for load in loads])
    system = np.eye(len(loads)) - 1j * compliance * admittances
    return np.linalg.solve(system, -2j * omega * compliance[:, 0])[len(loads) // 2]


def _mesh(sheets, shifts, quarter, curvature):
    side, solids = 0.5 if quarter else 1, []
    ball = occ.Sphere((0, 0, 0), 1)
    if quarter:  # with its poles and seam in the part that is cut away
        ball = ball.Rotate(occ.Axis((0, 0, 0), occ.Z), 90).Rotate(occ.Axis((0, 0, 0), occ.X), 45)
        ball *= occ.Box((-2, -2, -2), (2, 0, 0))
    for index, ((axes, *_), (y, z)) in enumerate(zip(sheets, shifts, strict=True)):
        stretch = occ.gp_GTrsf(np.diag(axes).ravel().tolist(), [index + 0.5, 0.5 + y, 0.5 + z])
        solids.append(stretch(ball).mat(f"sheet{index}"))
    shape = occ.Glue([occ.Box((0, 0, 0), (len(sheets), side, side)) - occ.Glue(solids), *solids])
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "left", "right"
    for name, axis in () if quarter else (("y", occ.Y), ("z", occ.Z)):
        shape.faces.Min(axis).Identify(shape.faces.Max(axis), name)
    options = {"maxh": 0.5, "grading": 0.7, "curvaturesafety": curvature, "parallel_meshing": False}
    return ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(**options))
