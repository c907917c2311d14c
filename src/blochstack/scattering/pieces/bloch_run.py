"""A strip as the paper writes it: a sum of its medium's Bloch modes (method, eq. 14)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blochstack.bloch.basis import ModeBasis
from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.numerics.smatrix import SMatrix
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.piece import Piece, PieceSpec
from blochstack.scattering.pieces.queries import Lit, groups
from blochstack.scattering.pieces.samples import (
    Collected,
    Lines,
    Patch,
    batches,
    folded,
    packed,
    unpacked,
)
from blochstack.scattering.port_specs import PortSpec
from blochstack.scattering.ports import FourierPort, hull

_BATCH = 100_000  # values of modes at once


def bloch_refusal(chosen_by: str, problem: str) -> InputError:
    """Why the Bloch method cannot serve, blamed on the argument that chose it: "method", or else
    "modes" or "harmonics"."""
    if chosen_by == "method":
        return InputError("method", f'{problem}; use "auto"')
    return InputError(chosen_by, f"selects the Bloch method, but {problem}; drop it")


@hashed_once
@dataclass(frozen=True, kw_only=True)
class MatchingPortSpec(PortSpec):
    """Where modes are matched. Unless their counts are fixed, it has ``least`` harmonics at degree
    3. At each degree after, those left out decay by a further 2π a period in the slowest material.
    There is a mode each way for each channel. ``chosen_by`` is as for ``bloch_refusal``."""

    least: int
    modes: int | None = None
    harmonics: int | None = None
    chosen_by: str = "method"

    def resolve(self, discretization: Discretization) -> FourierPort:
        count, outer = self.harmonics, discretization.outer
        if count is None and self.modes is not None:
            count = max(math.ceil(self.modes / self.components), len(outer))
        elif count is None:
            # k_y² = k² + decay², in units of π. Pairs are added, to keep the parity of ``least``.
            decay = 2 * discretization.degree - 5
            needed = math.sqrt(self.least**2 - 1 + decay**2)
            count = self.least + 2 * math.ceil((needed - self.least) / 2)
        if count < len(outer):
            problem = f"must be at least {len(outer)}, to hold every propagating order"
            raise InputError("harmonics", problem)
        if (self.modes or 0) > (most := count * self.components):
            raise InputError(
                "modes", f"must be at most {most} with {count} harmonics; add harmonics"
            )
        if (self.modes or most) > limits.MODES:
            problem = f'"bloch" would need over {limits.MODES} modes here'
            raise bloch_refusal(self.chosen_by, problem)
        first = round(-discretization.band.k2[0] / math.tau - (count - 1) / 2)
        return FourierPort(self.components, hull([range(first, first + count), outer]))


@hashed_once
@dataclass(frozen=True)
class BlochRunSpec(PieceSpec):
    slice: Slice
    port: MatchingPortSpec

    @property
    def width(self) -> float:  # type: ignore[override]
        return self.slice.width

    @property
    def ports(self) -> tuple[PortSpec, ...]:  # type: ignore[override]
        return self.port, self.port

    def end(self, side: int) -> AnyMaterial:
        return self.slice.pattern.background

    def build(self, discretization: Discretization, window: range) -> "BlochRun":
        port = discretization.port(self.port)
        pattern = self.slice.pattern
        basis = discretization.built(_modes, pattern, self.port.modes or port.size)
        faces = (self.slice.start, self.slice.start + self.width)
        left, right = (
            discretization.built(
                _waves, basis, port, round(x % pattern.length, 13) % pattern.length
            )
            for x in faces
        )
        return BlochRun(self.slice, basis, port, left, right)


def _modes(discretization: Discretization, pattern: Pattern, count: int) -> ModeBasis:
    return ModeBasis(pattern, discretization.waves, discretization.degree, count, matching=True)


def _waves(_: Discretization, basis: ModeBasis, port: FourierPort, x: float) -> np.ndarray:
    """Each mode's a⁺ and a⁻ on the line at ``x`` of its cell, (2, channel, mode)."""
    u, traction = basis.traces(x, np.array(port.orders))
    root = port.root_impedance(basis.waves)[0, :, None]
    return np.array([root * u + sign * traction / (1j * root) for sign in (1, -1)]) / 2


class BlochRun(Piece):
    """For one wave. Each mode is measured on the face that it starts from, so that only decaying
    exponentials appear. Its energies are left to the slabs that a field is checked against."""

    def __init__(
        self, cut: Slice, basis: ModeBasis, port: FourierPort, left: np.ndarray, right: np.ndarray
    ) -> None:
        self.width = cut.width
        self.ports = port, port
        self._slice = cut
        self._basis = basis
        self.work = basis.form.dofs.entries * basis.count / 2
        self.rounding = np.zeros(1)  # its error is measured, against slabs
        left, right = left * self._propagation(0.0), right * self._propagation(cut.width)
        self._incoming = np.vstack([left[0], right[1]])
        self._outgoing = np.vstack([left[1], right[0]])

    @cached_property
    def smatrix(self) -> SMatrix:
        return SMatrix.split((self._outgoing @ self._analysis)[None], self.ports[0].size)

    @cached_property
    def _analysis(self) -> np.ndarray:
        """From the incoming waves to the modes' amplitudes; by least squares if modes are fewer."""
        scale = 1 / np.maximum(np.linalg.norm(self._incoming, axis=0), 1e-300)
        return scale[:, None] * np.linalg.pinv(self._incoming * scale)

    def _propagation(self, x: np.ndarray | float) -> np.ndarray:
        origins = np.repeat([0, self.width], self._basis.count)
        return np.exp(1j * self._basis.wavenumbers * (x - origins))

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        basis, pattern = self._basis, self._slice.pattern
        owner, column, depths, *_ = lit.stretches
        amplitudes = (self._analysis @ np.concatenate([lit.onward[0], lit.back[0]])).T[column]
        amplitudes = amplitudes * self._propagation(depths[:, None])
        indices, line = lines.members(owner)
        periods, y = np.divmod(lines.y[indices] - shifts[line], 1)
        phases = np.exp(1j * basis.waves.k2[0] * periods)
        places, which = folded((self._slice.start + depths[line]) % pattern.length + 1j * y)
        order = np.argsort(which, kind="stable")
        solid = np.zeros(len(indices), dtype=bool)
        for some in batches(len(order), _BATCH // basis.count):
            chosen = order[some]
            needed, place = np.unique(which[chosen], return_inverse=True)
            modes, inside = basis.at(places[needed])
            amounts = amplitudes[line[chosen]] * phases[chosen, None]
            fields = np.einsum("pcfm,pm->pcf", packed(modes)[place], amounts)
            solid[chosen] = inside = inside[place]
            into.store(indices[chosen[inside]], unpacked(fields[inside, ..., None]))
        materials, labels = _painted(pattern, places)
        for label, members in groups(labels[which[solid]]):
            material, origin = materials[label]
            points = places[which[solid][members]] - origin
            into.patches.append(Patch(indices[solid][members], material, points))


def _painted(
    pattern: Pattern, points: np.ndarray
) -> tuple[list[tuple[AnyMaterial, complex]], np.ndarray]:
    """Materials with the origins of their cells, and which of them is at each point of a cell."""
    materials, labels = [(pattern.background, 0j)], np.zeros(len(points), dtype=int)
    for outline, offset in pattern.copies((0.0, 0.0, pattern.length, 1.0)):
        if not isinstance(outline.filling, str):
            labels[outline.contains(points - offset)] = len(materials)
            materials.append((outline.filling, offset))
    return materials, labels
