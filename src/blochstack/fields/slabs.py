"""The field in a meshed slab, for any number of sets of waves that enter it."""

from collections.abc import Callable, Iterator

import numpy as np

from blochstack.fem.weak_form import Equation
from blochstack.fields.densities import QUANTITIES, Densities
from blochstack.fields.parts import Lit, Part, groups
from blochstack.fields.samples import Collected, Lines, Patch, batches, folded, packed, unpacked
from blochstack.mesh.clipping import left_of
from blochstack.numerics.smatrix import SMatrix, adjoint
from blochstack.scattering.level import Level
from blochstack.scattering.pieces import Slab, width_of
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.slab import SlabModel

_BATCH = 1_000_000  # coefficients gathered at once
_NEGLIGIBLE = 1e-12


class MeshedSlab:
    """A leaf. Its waves are (channel, column)."""

    def __init__(
        self, slab: Slab, level: Level, window: FourierPort, models: Callable[[Slab], SlabModel]
    ) -> None:
        self._slab, self._level, self._window, self._models = slab, level, window, models
        self.width = width_of(slab)

    @property
    def matrix(self) -> SMatrix:
        whole = self._level.piece_matrix(self._slab, self._window)
        return SMatrix(*(block[0] for block in whole))

    def visit(self, lit: Lit) -> Iterator[tuple[Part, Lit]]:
        yield self, lit

    def sample(self, lit: Lit, lines: Lines, rises: np.ndarray, into: Collected) -> None:
        equation, local, weights = self._solutions(lit)
        mesh, setting = equation.mesh, self._level.setting
        indices, line = lines.members(lit.stretches.owner)
        periods, y = np.divmod(lines.y[indices] - rises[line] - mesh.drawing.seam, 1)
        x = np.clip(lit.stretches.low, 0, mesh.width)[line]
        places, which = folded(x + 1j * (y + mesh.drawing.seam))
        elements, reference = mesh.locate(places)
        # In order of place, so that a batch of places serves a run of points.
        solid = np.flatnonzero(elements[which] >= 0)
        solid = solid[np.argsort(which[solid], kind="stable")]
        indices, which, column = indices[solid], which[solid], lit.stretches.column[line[solid]]
        phases = np.exp(1j * setting.k2[0] * periods[solid])
        for some in batches(len(indices), 4 * _BATCH // local[0].size):
            needed, place = np.unique(which[some], return_inverse=True)
            basis = packed(equation.evaluate(setting, local, elements[needed], reference[needed]))
            amounts = (weights[:, column[some]] * phases[some]).T
            fields = np.einsum("pcfs,ps->pcf", basis[place], amounts)
            into.store(indices[some], unpacked(fields[..., None]))
        for index, members in groups(mesh.regions[elements[which]]):
            _, material, origin, _ = mesh.drawing.regions[index]
            assert not isinstance(material, str)
            into.patches.append(Patch(indices[members], material, places[which[members]] - origin))

    def integrals(self, lit: Lit, densities: Densities) -> np.ndarray:
        """Each quantity over each stretch and one period of y, (stretch, quantity)."""
        equation, local, weights = self._solutions(lit)
        _, column, *ends = lit.stretches
        # Ends that differ by the rounding of a far-off x are one line.
        cuts, which = np.unique(
            (np.clip(ends, 0, self.width) / self.width).round(9), return_inverse=True
        )
        which = which.reshape(2, -1)
        elements, reference, _, areas = equation.quadrature()
        forms, counted = [], np.zeros(len(local), dtype=bool)
        wholes = np.zeros((QUANTITIES, len(weights), len(weights)), dtype=complex)
        for cut in cuts:
            whole, *partial = left_of(equation.mesh, cut * self.width, equation.space.degree + 1)
            new = (whole & ~counted)[elements]
            wholes += self._forms(
                equation, local, densities, elements[new], reference[new], areas[new]
            )
            forms.append(wholes + self._forms(equation, local, densities, *partial))
            counted |= whole
        totals = np.zeros((len(column), QUANTITIES))
        for pair, members in groups(which[0] * len(cuts) + which[1]):
            amounts = weights[:, column[members]]
            form = forms[pair % len(cuts)] - forms[pair // len(cuts)]
            totals[members] = (amounts.conj() * (form @ amounts)).real.sum(1).T
        return totals

    def _solutions(self, lit: Lit) -> tuple[Equation, np.ndarray, np.ndarray]:
        """A few solutions (element, local unknown, solution), and how much of each makes up each
        column of waves, (solution, column). Cells in a row differ in only a few modes."""
        inputs = self._level.slab_inputs(
            self._slab, self._window, lit.onward[None], lit.back[None]
        )[0]
        sizes = np.maximum(abs(inputs).max(0), 1e-150)
        basis, strengths, _ = np.linalg.svd(inputs / sizes, full_matrices=False)
        basis = basis[:, strengths >= _NEGLIGIBLE * strengths[0]]
        model = self._models(self._slab)
        return model.equation, model.fields(self._level.setting, basis), adjoint(basis) @ inputs

    def _forms(
        self,
        equation: Equation,
        local: np.ndarray,
        densities: Densities,
        elements: np.ndarray,
        reference: np.ndarray,
        areas: np.ndarray,
    ) -> np.ndarray:
        """Each quantity's integral as a matrix over the solutions."""
        mesh, count = equation.mesh, local.shape[-1]
        forms = np.zeros((QUANTITIES, count, count), dtype=complex)
        for index, members in groups(mesh.regions[elements]):
            _, material, origin, _ = mesh.drawing.regions[index]
            assert not isinstance(material, str)
            for some in batches(len(members), _BATCH // local[0].size):
                where = elements[members[some]], reference[members[some]]
                sample = equation.evaluate(self._level.setting, local, *where)
                pairs = densities.factors(sample, material, mesh.place(*where)[0] - origin)
                for form, (first, second) in zip(forms, pairs, strict=True):
                    weighted = first * areas[members[some], None, None]
                    form += adjoint(weighted.reshape(-1, count)) @ second.reshape(-1, count)
        return forms
