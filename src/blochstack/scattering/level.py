"""Solve planned stacks at one resolution. Each distinct piece is solved once."""

from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from blochstack.mesh.sizing import target_error
from blochstack.model.materials import Uniform
from blochstack.model.stack import Cell, Stack
from blochstack.numerics.cascade import PortWaves, Termination, banded_port_waves, port_waves
from blochstack.numerics.smatrix import SMatrix, block_diagonal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.crystal import Crystal, crystal_of
from blochstack.scattering.exterior import Channel, HalfSpace
from blochstack.scattering.outcome import Outcome, Refracted
from blochstack.scattering.pieces import Cut, Gap, Layer, Plan, Slab, Step, width_of
from blochstack.scattering.ports import FourierPort, channel_impedance
from blochstack.scattering.refraction import CellModes
from blochstack.scattering.response import Response
from blochstack.scattering.workshop import Workshop

_PIECES_KEPT = 4096
_MOST_BANDED_CHANNELS, _MOST_BANDED_STEPS = 24, 2000
_SPRING = -1j  # how a slab reflects a harmonic finer than its own: without loss, like a decay


class Chain(NamedTuple):
    """A solved plan: the waves on the port before each step and after the last.

    Every port in a gap has the harmonics of ``window``, in the stack's frame.
    """

    plan: Plan
    window: FourierPort
    waves: list[PortWaves]
    crystals: list[Crystal]


class Level:
    """The waves of ``setting``, which the workshop's meshes must suit.

    ``respond`` may stand in for the direct solve of a slab.
    """

    def __init__(
        self,
        workshop: Workshop,
        setting: WaveBatch,
        incident: tuple[Channel, ...],
        respond: Callable[[Slab], Response] | None = None,
    ) -> None:
        self.workshop, self.setting, self._incident = workshop, setting, incident
        keep = lru_cache(_PIECES_KEPT)
        solved = keep(lambda slab: workshop.model(slab).respond(setting))
        self.response = keep(respond or (lambda slab: solved(workshop.standard(slab))))
        self.piece_matrix, self._run = keep(self._piece_matrix), keep(self._run_matrix)
        self.half_space, self._termination = keep(self._half_space), keep(self._terminate)
        self._whole = keep(lambda *run: self._run(*run).whole[0])
        self._crystals, self._channels = keep(self._solve_crystal), keep(self._describe)

    def close(self) -> None:
        """Free the large arrays now: the caches refer back to the level, so they would linger."""
        for cache in (self.response, self.piece_matrix, self._run, self._termination):
            cache.cache_clear()

    def outcome(self, stack: Stack, plan: Plan) -> Outcome:
        chain, outer = self.chain(stack, plan), self.workshop.outer
        left = self.half_space(stack.left, "left")
        to_left, crossing_left = left.leaving(self._face(chain, 0)), None
        if not left.medium.lossless:
            crossing_left = -self._crossing(chain, 0)
        totals: tuple[np.ndarray | None, np.ndarray | None]
        if isinstance(stack.right, Cell):
            totals = crossing_left, self._crossing(chain, 1)
            return Outcome.of(
                outer.orders, left.incident_power, to_left, None, totals, self._refracted(chain)
            )
        right = self.half_space(stack.right, "right")
        totals = crossing_left, None if right.medium.lossless else self._crossing(chain, 1)
        power = left.incident_power + right.incident_power
        return Outcome.of(outer.orders, power, to_left, right.leaving(self._face(chain, 1)), totals)

    def chain(self, stack: Stack, plan: Plan) -> Chain:
        window = self._window(plan)
        left = self._termination(stack.left, "left", window, self._overhang(plan, 0))
        if plan.crystal is None:
            right = self._termination(stack.right, "right", window, self._overhang(plan, 1))
            return Chain(plan, window, self._cascade(plan, window, left, right), [])
        crystals = self._crystals(plan.crystal.pieces, window)
        reflection = np.array([crystal.reflection for crystal in crystals])
        right = Termination(reflection, np.zeros((*reflection.shape[:2], len(self._incident))))
        return Chain(plan, window, self._cascade(plan, window, left, right), crystals)

    def _cascade(
        self, plan: Plan, window: FourierPort, left: Termination, right: Termination
    ) -> list[PortWaves]:
        steps, along = plan.steps, self._channels(window)[0]
        small = along.size <= _MOST_BANDED_CHANNELS and 0 < len(steps) <= _MOST_BANDED_STEPS
        if not (small and len(along) == 1 and plan.all_gaps):
            return port_waves([self.step_matrix(step, window) for step in steps], left, right)
        wholes = np.array([self._whole(step.pieces, step.repeats, window) for step in steps])
        if any(rises := [step.rise for step in steps]):
            phases = np.exp(-1j * np.multiply.outer(rises, np.concatenate([along[0], along[0]])))
            wholes *= phases[:, :, None] / phases[:, None, :]
        return banded_port_waves(wholes, left, right)

    def step_matrix(self, step: Step, window: FourierPort) -> SMatrix:
        matrix = self._run(step.pieces, step.repeats, window)
        return matrix.rephased(*self.phases(step, window)) if step.rise else matrix

    def phases(self, step: Step, window: FourierPort) -> tuple[np.ndarray, np.ndarray]:
        """What takes the amplitudes on a step's two ports from its own frame to the stack's."""
        raised = np.exp(-1j * step.rise * self._channels(window)[0])
        first, last = step.pieces[0], step.pieces[-1]
        ends = getattr(first, "left", None), getattr(last, "right", None)
        left, right = (
            raised
            if end is None or isinstance(end, Gap)
            else np.ones((1, self.workshop.port(end).size * self.setting.components))
            for end in ends
        )
        return left, right

    def slab_inputs(
        self, slab: Slab, window: FourierPort, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """A slab's inputs (wave, input, column), from the waves that enter it in its own frame."""
        return np.concatenate(
            [left[:, self._own(slab.left, window)], right[:, self._own(slab.right, window)]], axis=1
        )

    def _window(self, plan: Plan) -> FourierPort:
        ports = [self.workshop.port(gap) for gap in plan.gaps]
        firsts, stops = zip(self.workshop.outer, *ports, strict=True)
        return FourierPort(min(firsts), max(stops))

    def _describe(self, window: FourierPort) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's wavenumber along y, and its √Z."""
        along = np.repeat(self.setting.harmonics(window.orders).along, self.setting.components, 1)
        return along, np.sqrt(channel_impedance(window, self.setting))

    def _run_matrix(
        self, pieces: tuple[Layer | Slab, ...], count: int, window: FourierPort
    ) -> SMatrix:
        matrices = (self.piece_matrix(piece, window) for piece in pieces)
        return reduce(SMatrix.then, matrices).repeated(count)

    def _piece_matrix(self, piece: Layer | Slab, window: FourierPort) -> SMatrix:
        if isinstance(piece, Layer):
            medium, harmonics = (
                self.setting.medium(piece.material),
                self.setting.harmonics(window.orders),
            )
            layer = medium.layer(harmonics, piece.width, window.impedance(self.setting))
            return SMatrix(*map(block_diagonal, layer))
        matrix = self.response(piece).matrix
        if all(
            not isinstance(end, Gap) or self.workshop.port(end) == window
            for end in (piece.left, piece.right)
        ):
            return matrix
        sizes = [
            (window if isinstance(end, Gap) else self.workshop.port(end)).size
            * self.setting.components
            for end in (piece.left, piece.right)
        ]
        wide = np.tile(_SPRING * np.eye(sum(sizes)), (len(self.setting), 1, 1))
        left, right = self._own(piece.left, window), self._own(piece.right, window)
        widened = SMatrix.split(wide, sizes[0])
        places = (left, left), (right, left), (left, right), (right, right)
        for target, block, (rows, columns) in zip(widened, matrix, places, strict=True):
            target[:, rows, columns] = block
        return widened

    def _own(self, end: Gap | Cut, window: FourierPort) -> slice:
        """Where a slab's channels lie among those of the port that it meets."""
        port = self.workshop.port(end)
        return self._within(port, window) if isinstance(port, FourierPort) else slice(None)

    def _within(self, port: FourierPort, window: FourierPort) -> slice:
        c = self.setting.components
        return slice(c * (port.first - window.first), c * (port.stop - window.first))

    def _half_space(self, material: Uniform, side: str) -> HalfSpace:
        return HalfSpace(material, side, self.setting, self.workshop.outer, self._incident)

    def _terminate(
        self, material: Uniform, side: str, window: FourierPort, overhang: float
    ) -> Termination:
        return self.half_space(material, side).termination(window, overhang)

    def _solve_crystal(
        self, pieces: tuple[Layer | Slab, ...], window: FourierPort
    ) -> list[Crystal]:
        def energy(wave: int, states: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
            alone = Level(self.workshop, self.setting.take(slice(wave, wave + 1)), self._incident)
            return CellModes(alone, pieces, window, states, multipliers).energy()

        doubt = 30 * target_error(self.workshop.degree)
        return [
            crystal_of(SMatrix(*blocks), partial(energy, wave), doubt)
            for wave, blocks in enumerate(zip(*self._run(pieces, 1, window), strict=True))
        ]

    def flow_directions(self, stack: Stack, plan: Plan) -> np.ndarray:
        """Of the crystal's propagating modes, in degrees from +x; for a level of one wave."""
        assert plan.crystal is not None
        chain = self.chain(stack, plan)
        _, _, states, multipliers, _ = chain.crystals[0]
        if not len(multipliers):
            return np.zeros(0)
        return CellModes(
            self, plan.crystal.pieces, chain.window, states, multipliers
        ).flow_directions()

    def _refracted(self, chain: Chain) -> tuple[Refracted, ...]:
        assert chain.plan.crystal is not None
        length = sum(map(width_of, chain.plan.crystal.pieces))
        return tuple(
            Refracted(
                np.angle(crystal.multipliers) / length,
                abs(crystal.analysis @ onward[:, 0]) ** 2,
                crystal.undecided,
            )
            for crystal, onward in zip(chain.crystals, chain.waves[-1].right_going, strict=True)
        )

    @staticmethod
    def _overhang(plan: Plan, side: int) -> float:
        """How far the outermost slab reaches into a half-space."""
        found = plan.across_face(side)
        return 0.0 if found is None else found[1].slices[-side].width

    def _entering(self, chain: Chain, index: int, slab: Slab) -> np.ndarray:
        left, right = self.phases(chain.plan.steps[index], chain.window)
        onward, back = chain.waves[index].right_going, chain.waves[index + 1].left_going
        return self.slab_inputs(
            slab, chain.window, onward / left[..., None], back / right[..., None]
        )

    def _face(self, chain: Chain, side: int) -> np.ndarray:
        """The harmonics of u on x = 0 or x = L, (wave, outer channel, column)."""
        outer, found = self.workshop.outer, chain.plan.across_face(side)
        if found is None:
            total = np.add(*chain.waves[-side]) / self._channels(chain.window)[1][..., None]
            return total[:, self._within(outer, chain.window)]
        index, slab = found
        raised = np.exp(-1j * chain.plan.steps[index].rise * self._channels(outer)[0])
        return raised[..., None] * (
            self.response(slab).faces[side] @ self._entering(chain, index, slab)
        )

    def _crossing(self, chain: Chain, side: int) -> np.ndarray:
        """The power that crosses x = 0 or x = L towards +x, (wave, column)."""
        flux = chain.waves[chain.plan.beyond * side].flux
        if (found := chain.plan.across_face(side)) is None:
            return flux
        inputs = self._entering(chain, *found)
        absorbed = (inputs.conj() * (self.response(found[1]).losses[side] @ inputs)).sum(1).real
        return flux + (2 * side - 1) * absorbed
