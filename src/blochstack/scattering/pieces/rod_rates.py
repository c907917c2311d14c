"""The derivatives of outputs that come through rows of rods, with no mesh (method, eq. 32).

A rod's place enters analytically, and its size and materials through its own Mie matrices. The host
and the wave enter every term, so for them the row's whole closed form is differenced.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from blochstack.mesh.geometry.curves import Arc
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.velocities import NOISE
from blochstack.multipoles.rods import Rod, Row, circles_in, is_circle
from blochstack.multipoles.row import Expansion, Multipoles
from blochstack.multipoles.scatterers import Scatterer, Scatterers, joined, suits
from blochstack.multipoles.sensitivity import Sensitivity
from blochstack.numerics.smatrix import SMatrix
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.changes import Changes
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.layer import Orders, widening
from blochstack.scattering.pieces.samples import batches
from blochstack.scattering.ports import FourierPort, hull

_SPARE_ORDERS = 2  # moving a rod mixes each multipole with the next
_USUAL_MULTIPOLES = 15  # of one potential about a rod, to guess the size of a system
_MOST_ENTRIES = 2e6  # of the systems that are solved at once


class RowChanges(NamedTuple):
    """``velocities`` (rod, parameter) and the ``growth`` of its width are relative to its left
    port. ``variants`` has the row before and after each parameter that alters more than that."""

    velocities: np.ndarray
    growth: np.ndarray
    variants: dict[int, tuple[Row, Row]]


class RowRequest(NamedTuple):
    """A row at this x, with a cotangent over a ``window`` of orders, of which it needs its own
    ``orders``. ``meshed`` gives the same derivatives by the mesh."""

    row: Row
    slices: tuple[Slice, ...]
    x: float
    degree: int
    orders: range
    window: range
    cotangent: Cotangent
    meshed: Callable[[], np.ndarray]


def rod_rates(requests: Sequence[RowRequest], changes: Changes) -> Any:
    """Their sum (wave, output, parameter). Rows of one layout are worked on together."""
    total = 0.0
    groups = defaultdict(list)
    for request in requests:
        key = RowChanges, request.slices, request.x
        if own := changes.known.get(key, _row_changes, request, changes):
            groups[request.row.layout, request.degree].append((request, own))
        else:
            total += request.meshed()
    for group in groups.values():
        size = 2 * _USUAL_MULTIPOLES * len(group[0][0].row.rods) + 2 * len(group[0][0].orders)
        step = 1 + int(_MOST_ENTRIES / (size**2 * len(changes.base.waves)))
        for some in batches(len(group), step):
            with np.errstate(all="ignore"):
                total += _Group(group[some], changes).total()
    return total


def _row_changes(request: RowRequest, changes: Changes) -> RowChanges | tuple[()]:
    """Nothing, if some parameter makes of it something that is no row of rods."""
    row, slices, base = request.row, request.slices, changes.base
    faces = (request.x + np.cumsum([0, *(each.width for each in slices)])).tolist()
    strips = [changes.strip_at((a + b) / 2) for a, b in pairwise(faces)]
    port = changes.port_velocity(faces[0])
    altered = np.any([changes.altering(strip, row.host) for strip in strips], axis=0)
    moving: list[list[np.ndarray]] = [[] for _ in row.rods]
    shells: list[list[tuple]] = [[] for _ in row.rods]
    for number, place, column, center in circles_in(slices):
        pattern, start, *_ = slices[number]
        strip = strips[number]
        radii = {}
        motion = changes.slice_motion(strip, faces[number] - start, port)
        velocity = motion.drift + column * motion.stretch
        outline = pattern.outlines[place]
        for parameter, *ends, step in motion.reshapings.get(place, ()):
            if not all(map(is_circle, ends)):
                return ()
            low, high = cast(list[Arc], [each.curves[0] for each in ends])
            velocity[parameter] += (high.center - low.center) / step
            radii[parameter] = abs(low.a), abs(high.a)
            altered[parameter] |= low.a != high.a
        altered |= changes.altering(strip, outline.filling)
        index = int(np.argmin([abs(rod.center - center) for rod in row.rods]))
        moving[index].append(velocity)
        shells[index].append((strip, radii))
    if any((abs(np.subtract(own, own[0])) > NOISE * changes.sizes).any() for own in moving):
        return ()  # a core leaves the centre of its coat

    def variant(parameter: int, end: int) -> Row | None:
        state = changes.states[parameter][end]
        host, *others = {changes.filling(state, strip, row.host) for strip in strips}
        rods = tuple(
            Rod(
                rod.center,
                tuple(
                    (radii.get(parameter, (r, r))[end], changes.filling(state, strip, filling))
                    for (r, filling), (strip, radii) in zip(rod.shells, own, strict=True)
                ),
            )
            for rod, own in zip(row.rods, shells, strict=True)
        )
        found = row if state is base else row._replace(rods=rods, host=host)
        return found if not others and suits(found, state.waves) else None

    variants: dict = {p: (variant(p, 0), variant(p, 1)) for p in np.flatnonzero(altered).tolist()}
    if not (suits(row, base.waves) and all(all(pair) for pair in variants.values())):
        return ()
    growth = changes.port_velocity(faces[-1]) - port
    return RowChanges(np.array([own[0] for own in moving]), growth, variants)


class _Group:
    """Rows of one layout and degree, which are differentiated together.

    Each term adds to ``_rates`` (row, wave, output, parameter), and its error to ``_doubts``. A row
    whose error is too large is left to its mesh.
    """

    def __init__(self, members: list[tuple[RowRequest, RowChanges]], changes: Changes) -> None:
        self._requests, self._own = zip(*members, strict=True)
        self._changes, self._waves = changes, changes.base.waves
        self._rows = [each.row for each in self._requests]
        first = self._requests[0]
        self._degree = first.degree
        self._finest = max(first.degree, 4) + 1  # has the spare orders
        components = self._waves.medium(first.row.host).components
        self._port = FourierPort(components, hull(each.orders for each in self._requests))
        whole = FourierPort(components, first.window)
        own = np.arange(2 * whole.size).reshape(2, -1)[:, self._port.channels_in(whole)].ravel()
        self._cotangents = [Cotangent(*(a[:, own] for a in r.cotangent)) for r in self._requests]
        shape = len(members), len(self._waves), first.cotangent.weights.shape[-1], len(changes)
        self._rates, self._doubts = np.zeros(shape, dtype=complex), np.zeros(shape)

    def total(self) -> np.ndarray:
        changes = self._changes
        scatterers = Scatterers(self._rows, self._waves, self._finest)
        counts = scatterers.counts(self._degree)
        self._counts = counts.max(0) + _SPARE_ORDERS
        try:
            if (counts >= 0).all():
                self._differentiate(scatterers)
        except np.linalg.LinAlgError:
            counts[:] = -1
        total = np.zeros(self._rates.shape[1:], dtype=complex)
        for request, rates, doubts in zip(self._requests, self._rates, self._doubts, strict=True):
            doubt = doubts.max((0, 1), initial=0)
            scale = np.maximum(abs(rates).max((0, 1), initial=0), changes.ordinary)
            sure = (counts >= 0).all() and (doubt <= changes.allowance * scale).all()
            if sure and np.isfinite(rates).all():
                total = total + rates
                changes.doubts = np.hypot(changes.doubts, doubt)
            else:
                total += request.meshed()
        return total

    def _differentiate(self, scatterers: Scatterers) -> None:
        expansion = self._expansion(scatterers)
        count = len(self._waves)
        matrices = self._matrices(expansion, len(self._rows))
        sensitivity = Sensitivity.of(expansion)
        ends = np.cumsum([0, *(2 * self._counts + 1)])
        new_waves = self._changes.waves_change
        # For each row, the parameters that alter its host or the waves, and so every term.
        wholly = [
            [p for p, (a, b) in own.variants.items() if a.host != b.host or new_waves[p]]
            for own in self._own
        ]
        for rod in range(len(self._counts)):
            parts = [
                sensitivity.part(slice(i * count, (i + 1) * count), slice(*ends[rod : rod + 2]))
                for i in range(len(self._rows))
            ]
            self._by_position(rod, parts)
            self._by_mie(rod, parts, wholly)
        self._by_whole(matrices, wholly)
        for index, (row, own) in enumerate(zip(self._rows, self._own, strict=True)):
            matrix, rounding = matrices[index]
            self._doubts[index] += self._gain(index, rounding)[..., None] * self._changes.ordinary
            if own.growth.any():
                orders = Orders(row.host, self._waves, self._port.orders)
                change = widening(SMatrix.split(matrix, self._port.size), orders)
                self._rates[index] += self._cotangents[index].of(change)[..., None] * own.growth

    def _by_position(self, rod: int, parts: list[Sensitivity]) -> None:
        """The term c (T D a − D g) of eq. 32."""
        for index, (part, own) in enumerate(zip(parts, self._own, strict=True)):
            if (velocity := own.velocities[rod]).any():
                slopes = part.by_position(self._waves.medium(self._rows[index].host).wavenumbers)
                along = np.array([velocity.real, velocity.imag])
                self._rates[index] += self._cotangents[index].of(slopes) @ along

    def _by_mie(self, rod: int, parts: list[Sensitivity], wholly: list[list[int]]) -> None:
        """The term c δT a of eq. 32."""
        wanted = [
            (index, p, a, b)
            for index, own in enumerate(self._own)
            for p, (a, b) in own.variants.items()
            if p not in wholly[index] and a.rods[rod] != b.rods[rod]
        ]
        if not wanted:
            return
        rows = list(dict.fromkeys([*self._rows, *(row for each in wanted for row in each[2:])]))
        host = joined([row.host for row in rows], self._waves)
        count = len(self._waves)
        n = np.arange(-self._counts[rod], self._counts[rod] + 1)
        scatterer = Scatterer(rows, rod, host, self._waves, self._finest, len(n) // 2)
        poles = Multipoles.of(scatterer, np.arange(len(rows) * count), n, host)
        by_row = [each.reshape(len(rows), count, *each.shape[1:]) for each in poles]
        for index, part in enumerate(parts):
            if not (own := [each[1:] for each in wanted if each[0] == index]):
                continue
            parameters = [each[0] for each in own]
            chosen = np.array([[rows.index(a), rows.index(b)] for _, a, b in own]).T
            low, high = part.rescaled(Multipoles(*(each[chosen] for each in by_row)))
            entering, weights = self._cotangents[index]
            sent = np.einsum("wnti,wiko->wntko", part.reaching, weights.conj())
            products = np.einsum("wntko,wnsk->wonts", sent, part.regular @ entering[:, None])
            sizes = abs(low).max((-2, -1))
            # Rounding, and the curvature of a difference that passes near a sharp resonance.
            change = abs(high - low).max((-2, -1))
            doubt = 1e-15 * sizes + part.poles.doubt * sizes**2 + change**2 / (sizes + 1)
            steps = self._changes.steps[parameters]
            found = np.einsum("wonts,pwnts->wop", products, high - low) / steps
            self._rates[index][..., parameters] += found
            doubts = np.einsum("won,pwn->wop", abs(products).sum((3, 4)), doubt) / steps
            self._doubts[index][..., parameters] += doubts

    def _by_whole(self, known: list[tuple], wholly: list[list[int]]) -> None:
        """Finite differences of each row's whole matrix (method, eq. 25)."""
        solved = {(row, self._waves): each for row, each in zip(self._rows, known, strict=True)}
        pairs = {}
        missing = defaultdict[WaveBatch, dict](dict)
        for index, parameters in enumerate(wholly):
            for p in parameters:
                lit = (state.waves for state in self._changes.states[p])
                pairs[index, p] = list(zip(self._own[index].variants[p], lit, strict=True))
                for row, waves in (each for each in pairs[index, p] if each not in solved):
                    missing[waves][row] = None
        for waves, rows in missing.items():
            for batch in batches(len(rows), 2 * len(self._rows)):
                some = list(rows)[batch]
                scatterers = Scatterers(some, waves, self._finest, self._counts)
                found = self._matrices(self._expansion(scatterers), len(some))
                solved |= {(row, waves): each for row, each in zip(some, found, strict=True)}
        for (index, p), ends in pairs.items():
            (low, rounding), (high, more) = (solved[each] for each in ends)
            step = self._changes.steps[p]
            change = abs(high - low).max((1, 2))
            self._rates[index][..., p] += self._cotangents[index].of(high - low) / step
            doubt = np.hypot(rounding, more) + change**2
            self._doubts[index][..., p] += self._gain(index, doubt) / step

    def _gain(self, index: int, error: np.ndarray) -> np.ndarray:
        """What an error (wave,) of a row's matrix does to the outputs."""
        entering, weights = (abs(each).max(1) for each in self._cotangents[index])
        return error[:, None] * np.einsum("wk,wko->wo", entering, weights)

    def _expansion(self, scatterers: Scatterers) -> Expansion:
        waves: WaveBatch = scatterers.waves
        chosen = np.arange(len(waves))
        impedance = self._port.impedance(waves)
        return Expansion(scatterers, chosen, self._counts, self._port.orders, impedance)

    def _matrices(self, expansion: Expansion, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each row's matrix and its rounding. Finer harmonics arrive ever weaker."""
        ky = self._waves.harmonics(self._port.orders).ky
        squared = max(self._waves.medium(row.host).highest_squared for row in self._rows)
        depth = min(row.depth for row in self._rows)
        importance = np.tile(np.exp(-depth * np.sqrt(np.maximum(ky**2 - squared, 0))), (count, 1))
        counts = np.tile(self._counts, (count, 1))
        solved = expansion.solve(counts, [self._port.orders] * count, importance)
        return [(matrix, rounding) for matrix, _, rounding in solved]
