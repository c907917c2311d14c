"""A meshed slab between two ports."""

import numpy as np
import scipy.sparse as sparse

from blochstack.fem.linear import Condensed, Factors
from blochstack.fem.traces import Trace
from blochstack.fem.weak_form import Equation
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces import Slab
from blochstack.scattering.ports import FourierPort, Port, channel_impedance
from blochstack.scattering.response import Response, response_from


class SlabModel:
    """A slab's equation with its ports. ``outer`` lists the orders wanted at the stack's faces."""

    def __init__(
        self, slab: Slab, equation: Equation, ports: tuple[Port, Port], outer: FourierPort
    ) -> None:
        self.equation, self.ports, self.outer = equation, ports, outer
        space, lines = equation.space, equation.mesh.drawing.faces
        self.traces = (
            Trace(space, 0.0, 1, ports[0].wavenumber),
            Trace(space, lines[-1], -1, ports[1].wavenumber),
        )
        self.face_traces = tuple(
            None if face is None else Trace(space, lines[face], direction, outer.wavenumber)
            for face, direction in ((slab.left_face, -1), (slab.right_face, 1))
        )
        slices = np.array([region.slice for region in equation.mesh.drawing.regions])
        slices = slices[equation.mesh.regions]
        self.outside = (slices < (slab.left_face or 0), slices >= (slab.right_face or len(lines)))

    def couplings(self, setting: WaveBatch) -> list[np.ndarray]:
        """For each port, the matrices (wave, channel, trace unknown) that give √Z u."""
        return [
            np.sqrt(channel_impedance(port, setting))[..., None]
            * trace.project(port.functions(trace.heights, setting.k2), setting.k2)
            for port, trace in zip(self.ports, self.traces, strict=True)
        ]

    def probes(self, setting: WaveBatch) -> list[np.ndarray | None]:
        """For each face, the matrices (wave, channel, trace unknown) that give u's harmonics."""
        return [
            None
            if trace is None
            else trace.project(self.outer.functions(trace.heights, setting.k2), setting.k2)
            for trace in self.face_traces
        ]

    def fields(self, setting: WaveBatch, inputs: np.ndarray | None = None) -> np.ndarray:
        """Local coefficients (element, local unknown, column) for one wave.

        ``inputs`` (input, column) are the waves that enter; by default each channel in turn.
        """
        factors, condensed, loads = self._factorise(setting)
        vectors = factors.solve(loads if inputs is None else loads @ inputs)
        return condensed.fill(self._on_rims(vectors, setting))

    def respond(self, setting: WaveBatch) -> Response:
        """One sparse solve for each wave."""
        responses = []
        for alone in (setting.take(slice(wave, wave + 1)) for wave in range(len(setting))):
            factors, condensed, loads = self._factorise(alone)
            responses.append(self._response(alone, factors.solve(loads), condensed, loads))
        return Response.join(responses)

    def snapshot(self, setting: WaveBatch) -> tuple[Response, np.ndarray, np.ndarray]:
        """For one wave: the response, and whole vectors (unknown, column) with their channels.

        The vectors solve the problem for each input, and the adjoint problem for each output. A
        projection on both errs only by the product of what it misses of each. Without loss, the
        ports' adjoints are mixtures of the first. A face's outputs have the channel −1.
        """
        factors, condensed, loads = self._factorise(setting)
        vectors, inputs = factors.solve(loads), np.arange(loads.shape[1])
        faces = [
            (probe[0], trace)
            for probe, trace in zip(self.probes(setting), self.face_traces, strict=True)
            if probe is not None and trace
        ]
        lossy = np.iscomplexobj(condensed.rim)
        outputs = np.hstack(
            [loads[:, : lossy * len(inputs)], *(self._spread(*face) for face in faces)]
        )
        columns = [(vectors, condensed.lift)]
        if outputs.shape[1]:
            columns.append((factors.solve(outputs, adjoint=True), condensed.lift.conj()))
        whole = [
            np.vstack([u, (lift @ self._on_rims(u, setting)).reshape(-1, u.shape[1])])
            for u, lift in columns
        ]
        channels = np.full(len(inputs) + outputs.shape[1], -1)
        channels[: (1 + lossy) * len(inputs)] = np.tile(inputs, 1 + lossy)
        return self._response(setting, vectors, condensed, loads), np.hstack(whole), channels

    def _factorise(self, setting: WaveBatch) -> tuple[Factors, Condensed, np.ndarray]:
        """The skeleton's factors for one wave, what fills in the interiors, and the inputs' loads.

        With C = √Z B, the equation is (A − i CᴴC) u = −2i Cᴴ inputs, and C u − inputs leaves.
        """
        space = self.equation.space
        condensed = Condensed.of(self.equation.matrices(self.equation.terms(setting)), space.rim)
        phases = space.phases(np.exp(1j * setting.k2[0]))
        ports = [
            (coupling[0], trace)
            for coupling, trace in zip(self.couplings(setting), self.traces, strict=True)
        ]
        values = np.concatenate([(-1j * adjoint(c) @ c).ravel() for c, _ in ports])
        rows = np.concatenate([np.repeat(t.unknowns, len(t.unknowns)) for _, t in ports])
        columns = np.concatenate([np.tile(t.unknowns, len(t.unknowns)) for _, t in ports])
        matrix = space.assemble(condensed.rim, phases.conj(), phases)
        kept = values != 0
        matrix = matrix + sparse.csc_array(
            (values[kept], (rows[kept], columns[kept])), matrix.shape
        )
        return Factors(matrix), condensed, -2j * np.hstack([self._spread(*port) for port in ports])

    def _spread(self, projection: np.ndarray, trace: Trace) -> np.ndarray:
        """The adjoint of a projection (channel, trace unknown), over the whole skeleton."""
        loads = np.zeros((self.equation.space.skeleton, len(projection)), dtype=complex)
        loads[trace.unknowns] = adjoint(projection)
        return loads

    def _on_rims(self, vectors: np.ndarray, setting: WaveBatch) -> np.ndarray:
        space = self.equation.space
        return space.gather(vectors, space.phases(np.exp(1j * setting.k2[0])))

    def _response(
        self, setting: WaveBatch, vectors: np.ndarray, condensed: Condensed, loads: np.ndarray
    ) -> Response:
        touched = np.concatenate([trace.unknowns for trace in self.traces])
        outputs = -0.5j * adjoint(loads[touched]) @ vectors[touched]
        ports = np.split(outputs[None], [self.ports[0].size * setting.components], axis=1)
        faces = [
            None if probe is None or trace is None else probe @ vectors[trace.unknowns]
            for probe, trace in zip(self.probes(setting), self.face_traces, strict=True)
        ]
        losses = [
            self._loss(setting, vectors, condensed.rim[part], part)[None] for part in self.outside
        ]
        return response_from([*ports, *faces], losses)

    def _loss(
        self, setting: WaveBatch, vectors: np.ndarray, rims: np.ndarray, part: np.ndarray
    ) -> np.ndarray:
        if not rims.imag.any():
            return np.zeros((vectors.shape[1],) * 2)
        local = self._on_rims(vectors, setting)[part]
        flat = local.reshape(-1, vectors.shape[1])
        return -adjoint(flat) @ (rims.imag @ local).reshape(flat.shape)
