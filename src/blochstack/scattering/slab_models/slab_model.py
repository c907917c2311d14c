"""A meshed slab's equation between two ports (method, eq. 12).

With K the weak form, and B = √Z times the projection on the ports' channels,

    (K − i BᴴB) u = −2i Bᴴ incoming,        outgoing = B u − incoming.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from blochstack.fem.dissection import dissect
from blochstack.fem.linear import ROUNDING_PER_ENTRY, Assembly, Condensed, Factors
from blochstack.fem.traces import Trace
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.cache import Cache
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import target_error
from blochstack.numerics.smatrix import adjoint, times
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import FourierPort, Port
from blochstack.scattering.response import Response

Faces = tuple[int | None, int | None]  # how many slices come before x = 0, and before x = L
# A solve is refined if its rounding is more than that of an ordinary slab, and could matter: a run
# of cells magnifies it by up to 1e5 more than their extra degrees allow for.
_ORDINARY_ROUNDING, _MAGNIFIED, _LARGE_MESH = 3e-13, 1e-5, 1e3
_MOST_ENTRIES_KEPT = 3_000_000  # of element matrices, over the waves whose factors are kept
_BLOCK_ENTRIES = 8_000_000  # of the solutions that are worked on at once: 130 MB a copy


class _Factorised(NamedTuple):
    """For one wave. ``loads`` (skeleton unknown, input) are those of unit incoming waves."""

    factors: Factors
    matrices: np.ndarray
    condensed: Condensed
    phases: np.ndarray
    loads: np.ndarray


class SlabModel:
    """``outer`` lists the orders wanted on those of the stack's ``faces`` that the slab spans."""

    keeps_factors = False

    def __init__(
        self, form: WeakForm, ports: tuple[Port, Port], outer: range, faces: Faces, probed: bool
    ) -> None:
        self.form, self.ports, self._probed = form, ports, probed
        self._kept = Cache(1 + _MOST_ENTRIES_KEPT // max(1, form.dofs.entries))
        dofs, drawing = form.dofs, form.mesh.drawing
        self.sides = [side for side, face in enumerate(faces) if face is not None]
        lines = (0.0, 1, ports[0].wavenumber), (drawing.faces[-1], -1, ports[1].wavenumber)
        self.traces = tuple(dofs.derived.get(line, form.trace, dofs, *line) for line in lines)
        self.outer = FourierPort(self.traces[0].components, outer)
        self._on_ports = np.concatenate([trace.unknowns for trace in self.traces])
        self._dissection = dissect(dofs, self._on_ports, ports[0].size + ports[1].size)
        # A wall belongs to its body, which may be the backing.
        regions = np.append(form.mesh.regions, dofs.links.across)
        slices = np.array([region.slice for region in drawing.regions])[regions]
        spanned = [(n, sign) for n, sign in zip(faces, (-1, 1), strict=True) if n is not None]
        self.face_traces = [
            form.trace(dofs, drawing.faces[n], sign, self.outer.wavenumber) for n, sign in spanned
        ]
        self.outside = [slices < n if sign < 0 else slices >= n for n, sign in spanned]

    @property
    def probe_loads(self) -> np.ndarray:
        """(element, local unknown, probe)."""
        if self._probed:
            return self.form.probe_loads
        return np.zeros((*self.form.dofs.unknowns.shape, 0), dtype=complex)

    def couplings(self, waves: WaveBatch) -> list[np.ndarray]:
        """For each port, B as (wave, channel, trace unknown)."""
        return [
            port.root_impedance(waves)[..., None] * port.projection(trace, waves)
            for port, trace in zip(self.ports, self.traces, strict=True)
        ]

    def face_projections(self, waves: WaveBatch) -> list[np.ndarray]:
        """For each face, the matrices (wave, channel, trace unknown) that give u's harmonics."""
        return [self.outer.projection(trace, waves) for trace in self.face_traces]

    def fields(self, wave: WaveBatch, incoming: np.ndarray) -> np.ndarray:
        """Local coefficients (element, local unknown, column) for ``incoming`` (input, column)."""
        factors, _, condensed, phases, loads = self._factorise(wave)
        return condensed.fill(self.form.dofs.gather(factors.solve(loads @ incoming), phases))

    def adjoint_pair(
        self, wave: WaveBatch, incoming: np.ndarray, weights: np.ndarray, losses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The local coefficients of u, and of the v for which an output changes by −δa(u, v).

        That output is the outgoing waves times ``weights`` (input, column, output), plus the power
        absorbed outside each face times ``losses`` (face, output).
        """
        factors, matrices, condensed, phases, loads = self._factorise(wave)
        dofs = self.form.dofs
        shape = weights.shape[1:]
        u = condensed.fill(dofs.gather(factors.solve(loads @ incoming), phases))
        # K is symmetric, so its adjoint is its conjugate.
        dual = condensed._replace(extension=condensed.extension.conj())
        sources = 0.5j * loads @ weights.reshape(len(weights), -1)
        outside = np.zeros(0)
        if loaded := bool(losses.any()):
            shares = np.transpose(self.outside) @ losses
            outside = (u[..., None] * shares[:, None, None]).reshape(*u.shape[:2], -1)
            dual = Condensed.of(matrices.conj(), dofs.boundary_dofs, -2 * matrices.imag @ outside)
            sources += dofs.scatter(dual.loads, phases.conj())
        v = dual.fill(dofs.gather(factors.solve(sources, adjoint=True), phases), loaded)
        return u, (v + 1j * outside if loaded else v).reshape(*u.shape[:2], *shape)

    def respond(self, waves: WaveBatch) -> Response:
        """One sparse solve for each wave."""
        return Response.join([self._solve(waves.take([i]))[0] for i in range(len(waves))])

    def snapshot(self, wave: WaveBatch) -> tuple[Response, np.ndarray, np.ndarray]:
        """For one wave: the response, and whole vectors (unknown, column) with their sources.

        The vectors solve the problem for each input and probe, which are numbered in that order,
        and the adjoint problem for each output. A projection on both errs only by the product of
        what it misses of each. Without loss, the adjoints of the first are mixtures of them. A
        face's outputs have the number −1.
        """
        response, (factors, matrices, condensed, phases, loads), solved = self._solve(wave)
        dofs = self.form.dofs
        lossy = np.iscomplexobj(matrices)
        faces = zip(self.face_projections(wave), self.face_traces, strict=True)
        outputs = [self._spread(projection[0], trace) for projection, trace in faces]
        columns, sources = [self._whole(solved, condensed, phases)], [np.arange(solved.shape[1])]
        dual = condensed._replace(forced=condensed.forced[..., :0])
        if lossy:
            dual = Condensed.of(matrices.conj(), dofs.boundary_dofs, self.probe_loads)
            outputs += [loads, dofs.scatter(dual.loads, phases.conj())]
        if outputs:
            solved = factors.solve(np.hstack(outputs), adjoint=True)
            columns.append(self._whole(solved, dual, phases))
            sources += [np.full(len(self.face_traces) * self.outer.size, -1), *sources[:lossy]]
        return response, np.hstack(columns), np.concatenate(sources)

    def _factorise(self, wave: WaveBatch) -> _Factorised:
        if self.keeps_factors and self.form.dofs.entries < _MOST_ENTRIES_KEPT:
            return self._kept.get(wave.indices.item(), self._new_factors, wave)
        return self._new_factors(wave)

    def _new_factors(self, wave: WaveBatch) -> _Factorised:
        dofs = self.form.dofs
        matrices = self.form.matrices(self.form.terms(wave))
        condensed = Condensed.of(matrices, dofs.boundary_dofs, self.probe_loads)
        phases = dofs.phases(np.exp(1j * wave.k2[0]))
        ports = [(c[0], trace) for c, trace in zip(self.couplings(wave), self.traces, strict=True)]
        radiating = [
            (-1j * adjoint(coupling) @ coupling, trace.unknowns) for coupling, trace in ports
        ]
        factors = None
        if self._dissection:
            with suppress(np.linalg.LinAlgError):  # SuperLU pivots where fronts cannot
                factors = Factors.frontal(self._dissection, condensed.matrices, phases, radiating)
        if factors is None:
            assembly = dofs.derived.get(Assembly, Assembly, dofs, [own for _, own in radiating])
            local = phases[:, : dofs.boundary_dofs]
            phased = condensed.matrices * (local.conj()[..., None] * local[:, None])
            factors = Factors.sparse(assembly.matrix([phased, *(block for block, _ in radiating)]))
        loads = np.zeros((dofs.skeleton, self.ports[0].size + self.ports[1].size), dtype=complex)
        own_columns = np.split(loads, [self.ports[0].size], axis=1)
        for (coupling, trace), columns in zip(ports, own_columns, strict=True):
            columns[trace.unknowns] = -2j * adjoint(coupling)
        return _Factorised(factors, matrices, condensed, phases, loads)

    def _solve(self, wave: WaveBatch) -> tuple[Response, _Factorised, np.ndarray]:
        """Also gives the skeleton's solutions (unknown, input and then probe)."""
        pulse()
        factors, _, condensed, phases, loads = factorised = self._factorise(wave)
        dofs = self.form.dofs
        inputs = loads.shape[1]
        probe_loads = dofs.scatter(condensed.loads, phases.conj())
        solved = np.empty((len(loads), inputs + probe_loads.shape[1]), complex)
        rounding = 0.0
        vectors, probed = solved[:, :inputs], solved[:, inputs:]
        step = 1 + _BLOCK_ENTRIES // max(dofs.unknowns.size, 1)
        for start in range(0, max(inputs, 1), step):
            block, last = slice(start, start + step), start + step >= inputs
            solved[:, start : None if last else block.stop] = factors.solve(
                np.hstack([loads[:, block], probe_loads]) if last else loads[:, block]
            )
            own = factors.rounding(vectors[:, block]).max(initial=0)
            # A large mesh rounds more, but is too slow for the tolerances at which that shows.
            ordinary = _ORDINARY_ROUNDING * (1 if step > inputs else _LARGE_MESH)
            if self.form.refinable and own > max(ordinary, _MAGNIFIED * target_error(dofs.degree)):
                own = self._refine(wave, factorised, vectors[:, block], block, own)
            rounding = max(rounding, own)
        matrix = -0.5j * adjoint(loads[self._on_ports]) @ vectors[self._on_ports] - np.eye(inputs)
        faces = np.zeros((len(self.outside), self.outer.size, inputs), dtype=complex)
        losses = np.zeros((len(self.outside), inputs, inputs), dtype=complex)
        for index, projection in enumerate(self.face_projections(wave)):
            faces[index] = projection[0] @ vectors[self.face_traces[index].unknowns]
            if inputs and (absorbing := -condensed.matrices[self.outside[index]].imag).any():
                blocks = (vectors[:, start : start + step] for start in range(0, inputs, step))
                gathered = (dofs.gather(each, phases)[self.outside[index]] for each in blocks)
                local = np.concatenate([*gathered], axis=2)
                losses[index] = np.tensordot(local.conj(), absorbing @ local, ((0, 1), (0, 1)))
        local = condensed.fill(dofs.gather(probed, phases), loaded=True)
        probes = (self.probe_loads.conj() * local).sum((0, 1))
        arrays = matrix, faces, losses, probes, rounding
        return Response(*(np.asarray(array)[None] for array in arrays)), factorised, solved

    def _refine(
        self,
        wave: WaveBatch,
        factorised: _Factorised,
        vectors: np.ndarray,
        block: slice,
        rounding: float,
    ) -> float:
        """One step of iterative refinement on a ``block`` of inputs. Returns the rounding left.

        In a long wave or a stiff body, u is nearly constant over an element, and the rounding of
        the stiffness swamps the inertia. So here the stiffness acts only on what is not constant.
        """
        factors, _, condensed, phases, loads = factorised
        form, n, c = self.form, self.form.dofs.boundary_dofs, self.form.dofs.components
        stiffness = form.matrices(form.stiffness_terms(wave))
        local = condensed.fill(form.dofs.gather(vectors, phases))
        varying = local.copy()
        # The first functions are those of the three vertices, which sum to one.
        varying[:, : 3 * c] -= np.tile(local[:, :c], (1, 3, 1))
        forces = times(stiffness, varying)
        # They are in equilibrium, which their rounding must not upset.
        forces[:, :c] = -forces[:, c : 2 * c] - forces[:, 2 * c : 3 * c]
        forces += times(form.matrices(form.other_terms(wave)), local)
        forces = forces[:, :n] + condensed.extension.swapaxes(1, 2) @ forces[:, n:]
        residual = np.zeros_like(vectors)
        rows = self._on_ports
        entering = np.eye(loads.shape[1])[:, block] + 0.25j * adjoint(loads[rows]) @ vectors[rows]
        residual[rows] = loads[rows] @ entering
        vectors += factors.solve(residual - form.dofs.scatter(forces, phases.conj()))
        sizes = np.tensordot(abs(np.einsum("eii->ei", stiffness)), abs(varying) ** 2, 2).max()
        return 4 * ROUNDING_PER_ENTRY * (sizes + 5) + rounding**2

    def _whole(self, solved: np.ndarray, condensed: Condensed, phases: np.ndarray) -> np.ndarray:
        """With the interiors too. The last columns are the responses to the condensed loads."""
        inside = times(condensed.extension, self.form.dofs.gather(solved, phases))
        inside[..., inside.shape[-1] - condensed.forced.shape[-1] :] += condensed.forced
        return np.vstack([solved, inside.reshape(-1, solved.shape[1])])

    def _spread(self, projection: np.ndarray, trace: Trace) -> np.ndarray:
        """The adjoint of a projection (channel, trace unknown), over the whole skeleton."""
        loads = np.zeros((self.form.dofs.skeleton, len(projection)), dtype=complex)
        loads[trace.unknowns] = adjoint(projection)
        return loads
