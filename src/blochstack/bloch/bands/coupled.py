"""The ω(k) of a cell of fluids and solids, projected on its seams' static fields and a few more.

With u in the solids and ψ in the fluids, the weak form is K − ωC − ω²M, where only C joins the two.
In coordinates of unit mass, its frequencies are the singular values of

    B = [√K_solid, −C; 0, √K_fluid],    with B (·, ψ) = ω (u, ·).
"""

import numpy as np

from blochstack.bloch.bands.dispersion import CellModel, SeamModes, principal_fields
from blochstack.bloch.bands.flexibility import open_seams
from blochstack.fem.linear import sparse_blocks
from blochstack.fem.unknowns import DofMap
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.libraries import csgraph, linalg, sparse, sparse_linalg
from blochstack.physics.waves import WaveBatch

_LEAST_MASS = 1e-12  # of a field of unit stiffness, such as one at a corner: less is rounding


class CoupledCell(CellModel):
    """Its fields are real, with the copies on the seams apart. Each lies in one phase."""

    def __init__(self, form: WeakForm, waves: WaveBatch, count: int, accuracy: float) -> None:
        dofs = form.dofs
        copies, spread = open_seams(dofs, whole=True)
        super().__init__(form, count, copies)
        terms = form.stiffness_terms(waves), [form.inertia_term(waves)]
        n = len(copies)
        # Only elements have fields inside, and a fluid's have one component.
        local = np.zeros_like(dofs.unknowns)
        local[: len(dofs.widths)] = dofs.widths[:, None]
        local[: len(dofs.widths), 1::2] *= (dofs.widths == 2)[:, None]
        widths = np.zeros(spread.shape[1], dtype=int)  # 1 in a fluid, 2 in a solid, 0 if unused
        np.maximum.at(widths, spread.indices, local.ravel()[dofs.unknowns.ravel() >= 0])
        spread = spread[:, widths > 0]
        self._solid = widths[widths > 0] == 2

        def assembled(own: list) -> sparse.csc_array:
            blocks = (
                form.matrices(own).real if own else np.zeros((len(local), *[local.shape[1]] * 2))
            )
            return (spread.T @ sparse_blocks(blocks) @ spread).tocsc()

        stiffness, mass = map(assembled, terms)
        coupling = -assembled(list(form.surfaces.coupling_terms(waves)))
        self._whole = stiffness + self.shift * mass, mass, coupling
        self._spread = spread
        self._loose = _loose_motions(dofs)
        self._held = sparse_linalg.splu(self._whole[0][n:, n:], "MMD_AT_PLUS_A", 0)
        static = np.vstack([np.eye(n), -self._held.solve(self._whole[0][n:, :n].toarray())])
        self._basis, self._in_solid = static, self._solid[:n]
        self._train(accuracy)

    def eigenpairs(self, k: complex) -> SeamModes:
        frequencies, fields = (each[..., self._loose :] for each in self._modes(k))
        n = len(self.originals)
        stiffness, mass, coupling = self._matrices
        squared = self.settled(frequencies**2, k)
        inertia = (squared + self.shift) * (mass[:n] @ fields)
        inertia += frequencies * (coupling[:n] @ fields)
        return SeamModes(squared, fields[:n], stiffness[:n] @ fields - inertia)

    def coefficients(self, k: complex) -> np.ndarray:
        fields = self._spread @ (self._basis @ self._modes(k)[1][:, self._loose :])
        return fields.reshape(*self.form.dofs.unknowns.shape, -1)

    def _modes(self, k: complex) -> tuple[np.ndarray, np.ndarray]:
        """The lowest frequencies, and their fields' coefficients on the basis."""
        inner = sparse.eye_array(len(self._in_solid) - len(self.originals))
        fold = sparse.block_diag([self.fold(self.phases(k)), inner], format="csr")
        roots, shapes = [], []
        for solid in (True, False):
            own = fold[abs(fold) @ (self._in_solid == solid) > 0]
            stiffness, mass = (own @ (own @ each).conj().T for each in self._matrices[:2])
            # The largest reciprocals keep their digits however stiff the finest elements are.
            masses, vectors = linalg.eigh(mass, stiffness, check_finite=False)
            masses = np.maximum(masses, _LEAST_MASS)
            roots.append(np.sqrt(np.maximum(1 / masses - self.shift, 0)))
            shapes.append(own.conj().T @ (vectors / np.sqrt(masses)))
        matrix, n = np.diag(np.concatenate(roots)) + 0j, len(roots[0])
        matrix[:n, n:] = -shapes[0].conj().T @ self._matrices[2] @ shapes[1]
        left, frequencies, right = np.linalg.svd(matrix)
        lowest = np.s_[: -self.wanted - self._loose - 1 : -1]
        fields = shapes[0] @ left[:n, lowest] + shapes[1] @ right[lowest, n:].conj().T
        return frequencies[lowest], fields

    def _train(self, accuracy: float) -> None:
        """Add what inverse iteration finds missing. Its energy is the relative error in ω²."""
        stiffness, mass, coupling = self._whole
        n = len(self.originals)
        fresh = np.random.default_rng(0).normal(size=(mass.shape[0], self.wanted + self._loose))
        for _ in range(3):
            fresh = np.linalg.qr(self._forced(mass @ fresh)).Q
        least = 0.0
        for points in self.training_points():
            for solid in (True, False):
                part = self._missing(fresh * (self._solid == solid)[:, None], least)
                part = self._missing(part, 0.25)  # mends rounding
                self._basis = np.hstack([self._basis, part])
                self._in_solid = np.append(self._in_solid, np.full(part.shape[1], solid))
            self._matrices = [self._basis.T @ (each @ self._basis) for each in self._whole]
            frequencies, fields = map(np.hstack, zip(*map(self._modes, points), strict=True))
            fields = self._basis @ np.hstack([fields.real, fields.imag])
            frequencies = np.tile(frequencies, 2)
            loads = (frequencies**2 + self.shift) * (mass @ fields)
            loads += frequencies * (coupling @ fields)
            residuals = loads - stiffness @ fields
            scale = np.maximum(frequencies, 0.03 * self.shift**0.5)
            fresh, least = self._forced(residuals) / scale, accuracy / 3
            if ((fresh * residuals)[n:].sum(0) / scale).max() < accuracy / 2:
                return

    def _forced(self, loads: np.ndarray) -> np.ndarray:
        """The fields that loads make with the seams held."""
        n = len(self.originals)
        return np.vstack([0 * loads[:n], self._held.solve(loads[n:])])

    def _missing(self, fields: np.ndarray, least: float) -> np.ndarray:
        """Fields of unit energy that span all but ``least`` of what the basis lacks of these."""
        known, stiffness = self._basis[:, len(self.originals) :], self._whole[0]
        fields = fields - known @ (known.T @ (stiffness @ fields))
        return principal_fields(fields, fields.T @ (stiffness @ fields), least)


def _loose_motions(dofs: DofMap) -> int:
    """How many modes have ω = 0 at every k, and are no waves: three for each solid that floats
    free, and a constant pressure for each fluid that is enclosed.

    A part is finite if its four copies in a block of two by two cells are apart.
    """
    count, step = len(dofs.widths), dofs.components
    nodes = dofs.unknowns[:count, : dofs.boundary_dofs : step]
    offsets = (dofs.wraps_x + 2 * dofs.wraps_y)[:count, : dofs.boundary_dofs : step]
    elements = np.broadcast_to(np.arange(count)[:, None], nodes.shape)[nodes >= 0]
    cells = np.arange(4)[:, None]
    rows = 4 * elements + cells
    columns = 4 * (count + nodes[nodes >= 0]) + (cells ^ offsets[nodes >= 0])
    size = 4 * (count + dofs.skeleton)
    graph = sparse.coo_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), (size, size))
    parts = csgraph.connected_components(graph, directed=False)[1][: 4 * count].reshape(count, 4)
    names, finite = parts.min(1), (np.diff(np.sort(parts)) != 0).all(1)
    loose = finite & ~np.isin(names, names[(nodes < 0).any(1)])
    return sum(
        motions * len(set(names[loose & (dofs.widths == width)]))
        for width, motions in ((1, 1), (2, 3))
    )
