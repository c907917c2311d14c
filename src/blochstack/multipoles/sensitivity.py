"""How a row's matrix changes as one of its rods changes or moves (method, eq. 32).

With a the regular waves at the rods, g = Ta the outgoing ones, and c what a further source of
those would send to the ports,

    δS = c δT a + c (T D a − D g),       (Da)ₙ = (k/2) (δ aₙ₊₁ − δ̄ aₙ₋₁),

where a rod moves by δ = δx + iδy. One solve of the row's system serves every rod and change.
"""

from typing import NamedTuple

import numpy as np

from blochstack.multipoles.bessel import unit_for
from blochstack.multipoles.row import Expansion, Multipoles, after, before


class Sensitivity(NamedTuple):
    """Arrays lead with (lane, multipole, type), and a, g and c end with a channel of the ports."""

    regular: np.ndarray  # a
    outgoing: np.ndarray  # g
    reaching: np.ndarray  # c
    poles: Multipoles

    @classmethod
    def of(cls, expansion: Expansion) -> "Sensitivity":
        poles = expansion.poles
        coupling, exciting, incoming, leaving = expansion.terms()
        echo = coupling - exciting @ incoming
        system = np.eye(echo.shape[1]) - after(poles.matrices, before(echo, poles.basis))
        inverse = np.linalg.inv(np.nan_to_num(system))
        outgoing = after(poles.basis, inverse @ after(poles.matrices, exciting))
        reaching = leaving + before(leaving, poles.basis) @ inverse @ after(poles.matrices, echo)
        arrays = exciting + echo @ outgoing, outgoing, reaching.swapaxes(1, 2)
        a, g, c = (each.reshape(*poles.regular.shape, -1) for each in arrays)
        return cls(a, g, c, poles)

    def part(self, lanes: slice, multipoles: slice) -> "Sensitivity":
        a, g, c = (each[lanes, multipoles] for each in self[:3])
        return Sensitivity(a, g, c, Multipoles(*(each[lanes, multipoles] for each in self.poles)))

    def rescaled(self, other: Multipoles) -> np.ndarray:
        """The T of another rod in the same host, for waves that are scaled as this one's are."""
        sent, met = other.outgoing / self.poles.outgoing, other.regular / self.poles.regular
        return sent[..., None] * (other.basis @ other.matrices) * met[..., None, :]

    def by_position(self, k: np.ndarray) -> np.ndarray:
        """For one rod, in a host of wavenumbers (lane, type): ∂S/∂x and ∂S/∂y."""
        poles, count = self.poles, self.regular.shape[1] // 2
        unit = unit_for(k)[:, None] ** np.sign(np.arange(-count, count) + 0.5)[:, None]
        # Each plain wave is its scaled one times a factor. These are its ratios, of n + 1 to n.
        met = poles.regular[:, :-1] / poles.regular[:, 1:] / unit
        sent = poles.outgoing[:, 1:] / poles.outgoing[:, :-1] * unit
        moved = []
        for waves, ratio in ((self.regular, met), (self.outgoing, sent)):
            above, below = np.zeros((2, *waves.shape), dtype=complex)
            above[:, :-1] = waves[:, 1:] * ratio[..., None]
            below[:, 1:] = waves[:, :-1] / ratio[..., None]
            moved.append(np.array([above - below, 1j * (above + below)]) * k[:, None, :, None] / 2)
        sources = poles.basis @ (poles.matrices @ moved[0]) - moved[1]
        return np.einsum("lnti,dlntj->dlij", self.reaching, sources)
