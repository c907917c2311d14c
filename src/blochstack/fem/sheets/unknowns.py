"""The unknowns on a mesh of tetrahedra, and how seams, mirrors and clamps join them."""

from collections.abc import Callable

import numpy as np

from blochstack.fem.sheets.elimination import Border
from blochstack.fem.sheets.parities import Parities, bloch_vectors
from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.reference import FACES
from blochstack.mesh.sheets.tetrahedra import MIRRORS, Tetrahedra
from blochstack.physics.waves import WaveBatch

Matrices = Callable[[np.ndarray], np.ndarray]  # from some elements to their (element, node, node)


class SheetUnknowns:
    """``numbers`` (part, element, node) serve every block of the ``parities``. They are −1 on the
    bodies in the ``clamping`` regions. ``images`` (element, node, axis) marks the nodes on a far
    seam, which carry a Bloch phase."""

    def __init__(
        self, mesh: Tetrahedra, degree: int, clamping: list[int], parities: Parities
    ) -> None:
        self._parities, self._periods = parities, mesh.periods
        weights = reference.node_weights(degree)
        # Nothing passes through a line or a point. So where bodies touch, the material on their two
        # sides has its own unknowns. Shared ones would leak, and hardly less on a finer mesh.
        nodes, self.images = mesh.numbered_through_faces(weights)
        count = nodes.max() + 1

        def on_faces(chosen: np.ndarray) -> np.ndarray:
            """(element, node): whether it is on one of these (element, face), in any element."""
            return np.bincount(nodes[chosen @ (weights.T == 0)], minlength=count)[nodes] > 0

        is_far = mesh.points[mesh.cells[:, FACES[:, 0]]] > mesh.corner + np.ptp(mesh.points, 0) / 2
        mirrors = np.dstack([mesh.across == mirror for mirror in MIRRORS])
        self._tied = np.dstack([*map(on_faces, np.moveaxis(mirrors & is_far, 2, 0))])
        self._tied &= parities.tied
        self._loose = np.dstack([*map(on_faces, np.moveaxis(mirrors, 2, 0))]) & ~self._tied
        # Parts that differ only along an axis have one unknown on its far plane, if that is tied.
        owners = (parities.odd[0][:, None, None] & ~self._tied) @ [1, 2, 4]
        free = np.broadcast_to(~on_faces(np.isin(mesh.across, clamping)), owners.shape)
        self.numbers = np.full(owners.shape, -1)
        self.numbers[free] = np.unique((owners * count + nodes)[free], return_inverse=True)[1]

    def factors(self, wave: WaveBatch, block: int) -> np.ndarray:
        """(part, element, node): what takes an unknown to its value there. That is a Bloch phase on
        a far seam, the tie on a far mirror, and zero on a clamp or an odd part's other mirrors."""
        turns = np.exp(1j * bloch_vectors(wave)[0] * self._periods)
        ties = np.where(self._tied, self._parities.ties(wave)[:, None, None], 1).prod(3)
        found = np.where(self.images, turns, 1).prod(2) * ties
        found *= (self.numbers >= 0) & ~self._pinned(block)
        return found if found.imag.any() else found.real

    def joined(self, matrices: Matrices, factors: np.ndarray, block: int) -> Matrices:
        """Element matrices over the unknowns, with the elements counted through all the parts.

        A pinned unknown gets the equation u = 0, so that one dissection serves every block.
        """
        _, count, nodes = factors.shape
        factors, pinned = factors.reshape(-1, nodes), self._pinned(block).reshape(-1, nodes)
        altered = (factors != 1).any(1)

        def joined(elements: np.ndarray) -> np.ndarray:
            found = matrices(elements % count)
            if altered[elements].any():
                own = factors[elements] if factors[elements].imag.any() else factors[elements].real
                found = found * (own[:, :, None].conj() * own[:, None])
                rows, held = np.nonzero(pinned[elements])
                found[rows, held, held] = 1
            return found

        return joined

    def border(
        self, elements: np.ndarray, loads: np.ndarray, factors: np.ndarray, first: int
    ) -> Border:
        """Columns of B from the ``first`` on, for ``loads`` (part, element, node, column)."""
        numbers = self.numbers[:, elements]
        loads = np.broadcast_to(loads, (*numbers.shape, loads.shape[-1]))
        used = (numbers >= 0) & loads.any(3)
        rows, which = np.unique(numbers[used], return_inverse=True)
        values = np.zeros((len(rows), loads.shape[3]), dtype=np.result_type(loads, factors))
        np.add.at(values, which, loads[used] * factors[:, elements][used, None].conj())
        return Border(first + np.arange(loads.shape[3]), rows, values)

    def _pinned(self, block: int) -> np.ndarray:
        """(part, element, node): whether it is on a mirror on which that part vanishes."""
        on_odd = (self._parities.odd[block][:, None, None] & self._loose).any(3)
        return on_odd & (self.numbers >= 0)
