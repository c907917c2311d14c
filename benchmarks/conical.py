"""Elastic rods out of the plane, against a solve by NGSolve that uses nothing of blochstack."""

import ngsolve as ng
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import blochstack as bs
from benchmarks.full_field import Rods, make_mesh
from benchmarks.harness import Report

HOST, ROD, RADIUS = (2.0, 1.0, 1.0), (3.0, 4.0, 2.5), 0.3
OMEGA, ANGLE, AZIMUTH = 5.0, 35, 50
ORDERS = np.arange(-8, 9)


def outgoing(ky, kz, sign):
    """The admittance of an order towards ``sign``, from its P wave and two S waves."""
    lame, mu, rho = HOST
    p, s = (
        np.array([sign * np.sqrt(rho * OMEGA**2 / modulus - ky**2 - kz**2 + 0j), ky, kz])
        for modulus in (lame + 2 * mu, mu)
    )
    across = np.cross([1, 0, 0], s)
    waves = (p, p), (s, across), (s, np.cross(s, across))
    tractions = [lame * (k @ u) * np.eye(3)[0] + mu * (k[0] * u + u[0] * k) for k, u in waves]
    return sign * np.transpose(tractions) @ np.linalg.inv(np.transpose([u for _, u in waves]))


def full_field(order=8):
    """Each order's reflectance and transmittance, for an S wave in its plane of incidence."""
    polar, turn = np.radians([ANGLE, AZIMUTH])
    along = np.array([0, np.cos(turn), np.sin(turn)])
    _, ky, kz = OMEGA * np.sqrt(HOST[2] / HOST[1]) * np.sin(polar) * along
    mesh, materials = make_mesh([Rods(HOST, ROD, (RADIUS, RADIUS))], HOST, order, 0.15)
    lame, mu, rho = (mesh.MaterialCF({n: m[i] for n, m in materials.items()}) for i in range(3))
    space = ng.Periodic(ng.H1(mesh, order=order, complex=True)) ** 3
    u, v = space.TnT()

    def strain(w, sign):
        rows = [
            (ng.Grad(w)[a, 0], ng.Grad(w)[a, 1] + sign * ky * w[a], sign * kz * w[a])
            for a in range(3)
        ]
        return ng.Sym(ng.CF(sum(rows, ()), dims=(3, 3)))

    e, f = strain(u, 1j), strain(v, -1j)
    density = lame * ng.Trace(e) * ng.Trace(f) + 2 * mu * ng.Trace(e * f) - OMEGA**2 * rho * u * v
    form = ng.BilinearForm(density * ng.dx(bonus_intorder=4)).Assemble()
    free = np.flatnonzero(np.array(space.FreeDofs()))
    matrix, ports = sparse.csr_array(form.mat.CSR())[free][:, free], []
    admittances = [[outgoing(ky + 2 * np.pi * m, kz, sign) for m in ORDERS] for sign in (-1, 1)]
    for side, blocks in zip(("left", "right"), admittances, strict=True):
        harmonics = (ng.exp(-2j * np.pi * int(m) * ng.y) * v[a] for m in ORDERS for a in range(3))
        loads = (ng.LinearForm(h * ng.ds(side, bonus_intorder=20)).Assemble() for h in harmonics)
        ports.append(sparse.csr_array([np.array(each.vec)[free] for each in loads]))
        matrix = matrix - 1j * ports[-1].conj().T @ sparse.block_diag(blocks) @ ports[-1]
    incident = np.outer(ORDERS == 0, np.cos(polar) * along - np.sin(polar) * np.eye(3)[0])
    drive = -1j * np.sum(admittances, 0) @ incident[..., None]
    solved = splu(matrix.tocsc()).solve(ports[0].conj().T @ drive.ravel())
    left, right = ((port @ solved).reshape(-1, 3) for port in ports)

    def flux(side, waves):
        return np.einsum("ma,mab,mb->m", waves.conj(), admittances[side], waves).real

    return np.array([flux(0, left - incident), flux(1, right)]).T / flux(1, incident).sum()


def run(report: Report) -> None:
    host, rod = bs.ElasticMaterial(*HOST), bs.ElasticMaterial(*ROD)
    stack = bs.Stack([bs.Strip(bs.Cell(host, [bs.Circle((0.5, 0.5), RADIUS, rod)]))], host, host, 1)
    found = bs.solve(stack, bs.Wave(OMEGA, ANGLE, azimuth=AZIMUTH, type="s"), tolerance=1e-7)
    report.heading("Elastic rods out of the plane: reflectance and transmittance by NGSolve")
    for m, expected in zip(ORDERS.tolist(), full_field(), strict=True):
        if own := [(each.reflectance, each.transmittance) for each in found.orders if each.m == m]:
            miss = abs(np.sum(own, 0) - expected).max()
            report.row(f"order {m}: {expected.round(8)}", f"off by {miss:.0e}", "1e-7", miss < 1e-7)
