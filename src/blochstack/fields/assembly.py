"""A stack's field from its slabs and layers, at one resolution."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from blochstack.fields.densities import QUANTITIES, Densities
from blochstack.fields.layers import PlainLayer
from blochstack.fields.parts import Lit, Part, Repeat, Series, Stretches
from blochstack.fields.samples import Collected, Lines
from blochstack.fields.slabs import MeshedSlab
from blochstack.model.stack import Stack
from blochstack.numerics.cascade import Termination, port_waves
from blochstack.numerics.smatrix import SMatrix
from blochstack.scattering.exterior import HalfSpace
from blochstack.scattering.level import Level
from blochstack.scattering.pieces import Cut, Gap, Layer, Plan, Slab, Step, width_of
from blochstack.scattering.ports import FourierPort, Port
from blochstack.scattering.scene import Scene
from blochstack.scattering.workshop import Workshop

Visit = tuple[Part, Lit]
Raised = tuple[Part, Lit, float]  # a visit, and how far up its part has been moved
_MODELS_KEPT = 32


class _FieldWorkshop(Workshop):
    """A harmonic that a port drops has to reach it and return to spoil r and t, but only to reach
    it to spoil the field. So every port in a gap keeps twice those of the narrowest."""

    narrowest: Gap

    def port(self, end: Gap | Cut) -> Port:
        return super().port(
            self.narrowest._replace(boost=end.boost) if isinstance(end, Gap) else end
        )


class SlabField:
    def __init__(self, stack: Stack, scene: Scene, plan: Plan, degree: int, whole: bool) -> None:
        self._stack, self._scene, self._plan = stack, scene, plan
        setting = scene.setting
        workshop = _FieldWorkshop(setting, degree, scene.outer, int(whole))
        materials = tuple(dict.fromkeys(m for gap in plan.gaps for m in gap.materials))
        workshop.narrowest = Gap(
            min((gap.clearance for gap in plan.gaps), default=1) / 2, materials
        )
        self._models = models = lru_cache(_MODELS_KEPT)(workshop.model)
        self._level = Level(workshop, setting, scene.incident, lambda s: models(s).respond(setting))
        self._chain = self._level.chain(stack, plan)
        self.degree, self.work = degree, workshop.work
        self._part: Callable[[Layer | Slab], Part] = lru_cache(None)(self._new_part)
        self._run = lru_cache(None)(
            lambda pieces, count: Repeat(Series(list(map(self._part, pieces))), count)
        )
        starts = [step.start for step in plan.steps] or [0.0]
        if plan.steps:
            starts.append(
                starts[-1] + plan.steps[-1].repeats * sum(map(width_of, plan.steps[-1].pieces))
            )
        self._starts = np.array(starts)

    def sample(self, points: np.ndarray) -> Collected:
        """The fields at complex points."""
        lines, into = Lines(points), Collected(len(points), self._scene.setting.components)
        sample_leaves(self._visits(lines.x, lines.x), lines, into)
        return into

    def integrals(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Each quantity of ``Densities`` from each low x to its high x, (interval, quantity)."""
        totals, densities = np.zeros((len(low), QUANTITIES)), Densities(self._scene.setting)
        for leaf, lit, _ in _by_leaf(self._visits(low, high)):
            np.add.at(totals, lit.stretches.owner, leaf.integrals(lit, densities))
        return totals

    def _visits(self, low: np.ndarray, high: np.ndarray) -> Iterator[Raised]:
        edges = np.array([low.min(initial=self._starts[0]) - 1, *self._starts, np.inf])
        for index, share in Stretches.between(low, high).divided(edges):
            rise = 0.0
            if index == 0:
                visits = self._half_space("left", share, edges[1] - edges[0])
            elif index < len(self._starts):
                step = self._plan.steps[index - 1]
                visits, rise = self._step(index - 1, step, share), step.rise
            elif self._plan.crystal:
                visits = self._crystal(self._plan.crystal, share)
            else:
                visits = self._half_space("right", share, share.high.max() + 1)
            yield from ((leaf, lit, rise) for leaf, lit in visits)

    def _step(self, index: int, step: Step, share: Stretches) -> Iterator[Visit]:
        left, right = self._level.phases(step, self._chain.window)
        onward = self._chain.waves[index].right_going / left[..., None]
        back = self._chain.waves[index + 1].left_going / right[..., None]
        return self._run(step.pieces, step.repeats).visit(Lit(onward[0], back[0], share))

    def _half_space(self, side: str, share: Stretches, depth: float) -> Iterator[Visit]:
        port, thickness = self._chain.waves[0 if side == "left" else -1], self._stack.thickness
        overhang = (
            -self._starts[0]
            if side == "left"
            else self._starts[-1] - thickness / self._stack.period
        )
        leaving = port.left_going if side == "left" else port.right_going
        return through_half_space(
            self._stack, side, self._scene, self._chain.window, leaving, overhang, depth, share
        )

    def _crystal(self, step: Step, share: Stretches) -> Iterator[Visit]:
        run = self._run(step.pieces, int(share.high.max() / sum(map(width_of, step.pieces))) + 1)
        onward, reflection = self._chain.waves[-1].right_going, self._chain.crystals[0].reflection
        return _terminated(run, onward, Termination(reflection[None], 0 * onward), 1, share)

    def _new_part(self, piece: Layer | Slab) -> Part:
        if isinstance(piece, Layer):
            return PlainLayer(piece.material, piece.width, self._scene.setting, self._chain.window)
        return MeshedSlab(piece, self._level, self._chain.window, self._models)


def sample_leaves(visits: Iterable[Raised], lines: Lines, into: Collected) -> None:
    for leaf, lit, rises in _by_leaf(visits):
        leaf.sample(lit, lines, rises, into)


def _by_leaf(visits: Iterable[Raised]) -> Iterator[tuple[Any, Lit, np.ndarray]]:
    """Each leaf once, with all that falls to it and the rise of each stretch of that."""
    found = defaultdict(list)
    for leaf, lit, rise in visits:
        found[leaf].append((lit, np.full(len(lit.stretches.owner), rise)))
    for leaf, shares in found.items():
        lits, rises = zip(*shares, strict=True)
        yield leaf, Lit.join(lits), np.concatenate(rises)


def through_half_space(
    stack: Stack,
    side: str,
    scene: Scene,
    window: FourierPort,
    leaving: np.ndarray,
    overhang: float,
    depth: float,
    share: Stretches,
) -> Iterator[Visit]:
    """The first ``depth`` of a half-space, past a port that is ``overhang`` from the stack."""
    material = getattr(stack, side)
    half_space = HalfSpace(material, side, scene.setting, scene.outer, scene.incident)
    layer, far = PlainLayer(material, depth, scene.setting, window), overhang + depth
    return _terminated(
        layer, leaving, half_space.termination(window, far), half_space.direction, share
    )


def _terminated(
    part: Part, leaving: np.ndarray, far: Termination, direction: int, share: Stretches
) -> Iterator[Visit]:
    """A part that ``leaving`` enters towards ``direction``, with a termination behind it."""
    near = Termination(0 * far.reflection, leaving)
    matrix = SMatrix(*(block[None] for block in part.matrix))
    first, last = port_waves([matrix], *(near, far)[::direction])
    return part.visit(Lit(first.right_going[0], last.left_going[0], share))
