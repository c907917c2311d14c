"""Choose between direct solves and a projection, and the waves to project on (method, eq. 21).

The next wave to solve is the one whose answer the last enrichment changed most. Its true answer is
compared with the prediction, and enrichment ends when they agree.
"""

from typing import NamedTuple

import numpy as np

from blochstack.numerics.resolution import target_error
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.reduced.exact import mended
from blochstack.scattering.reduced.lines import interpolated, varying_materials
from blochstack.scattering.reduced.projection import ProjectedSlab
from blochstack.scattering.response import Response
from blochstack.scattering.slab_models.slab_model import SlabModel

_TRAINING_WAVES = 32  # several times the snapshots that one basis can hold
_FEWEST_SNAPSHOTS = 4  # two to start from, one to rank the rest by, and one to check
_THRESHOLD = 0.1  # times the root of the error wanted, as the projection squares what it misses
_FINEST_SQUARED = 1e-14  # a response's rounding hides less
# A projection may spend this share of the cost of direct solves. One that grew too large within the
# smaller share is tried again on each half of the band.
_BUDGET, _BUDGET_TO_HALVE = 0.6, 0.2


class _Costs(NamedTuple):
    """Rough seconds on one core. They are counted, not timed, so that answers are repeatable."""

    direct: float
    inputs: int
    unknowns: int

    @classmethod
    def of(cls, model: SlabModel, inputs: int) -> "_Costs":
        dofs = model.form.dofs
        direct = 1.5e-3 + 2.5e-8 * dofs.entries + dofs.skeleton * (4e-6 + 7e-8 * inputs)
        return cls(direct, inputs, dofs.size)

    def projected(self, size: int) -> float:
        """One wave, on a basis of this size."""
        return 2e-5 + size**2 * (1.3e-10 * size + 4e-10 * (self.inputs + 8))

    def snapshot(self, size: int, training: int) -> float:
        orthogonalising = 1e-9 * self.unknowns * size * self.inputs
        return self.direct + orthogonalising + training * self.projected(size)


def reduced_response(model: SlabModel, waves: WaveBatch, importance: np.ndarray) -> Response:
    """As ``model.respond(waves)``, to about the target error of its degree.

    ``importance`` bounds the amplitude that can enter each channel, and so weighs its errors.
    """
    error = target_error(degree := model.form.dofs.degree)
    count = len(waves)
    costs = _Costs.of(model, len(importance))
    least = _FEWEST_SNAPSHOTS * costs.snapshot(3 * costs.inputs // 2, min(count, _TRAINING_WAVES))
    if least > _BUDGET * count * costs.direct or not 0 < 4 * costs.inputs < costs.unknowns:
        return model.respond(waves)
    fillings = (region.filling for region in model.form.mesh.drawing.regions)
    slab = ProjectedSlab(model, waves)
    materials = varying_materials(fillings, waves)
    spent = _enrich(slab, training_waves(waves, materials), error, importance, costs, count)

    def evaluate(chosen: np.ndarray) -> Response:
        if spent is not None:
            return model.respond(waves.take(chosen))
        return mended(slab.respond(chosen), waves.take(chosen), degree, model.respond)

    if spent is None or spent > _BUDGET_TO_HALVE * count * costs.direct:
        return interpolated(evaluate, waves, materials, importance, error)
    places = _places(waves, materials)
    order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    halves = np.array_split(order, 2)
    parts = [reduced_response(model, waves.take(half), importance) for half in halves]
    return Response.join(parts).take(np.argsort(order))


def field_basis(model: SlabModel, waves: WaveBatch, importance: np.ndarray) -> ProjectedSlab | None:
    """A projection whose fields err less than the mesh's, unless direct solves are better.

    A response errs by the square of what its field does. One set of stresses must serve every wave.
    """
    error = target_error(model.form.dofs.degree - 1) ** 2
    count = len(waves)
    costs = _Costs.of(model, len(importance))
    fillings = (region.filling for region in model.form.mesh.drawing.regions)
    varying = np.ptp(waves.omega) and (waves.conical or varying_materials(fillings, waves).size)
    if varying or error < _FINEST_SQUARED or count < _TRAINING_WAVES:
        return None
    slab = ProjectedSlab(model, waves)
    training = training_waves(waves, np.zeros((count, 0)))
    return slab if _enrich(slab, training, error, importance, costs, count) is None else None


def _enrich(
    slab: ProjectedSlab,
    training: np.ndarray,
    error: float,
    importance: np.ndarray,
    costs: _Costs,
    count: int,
) -> float | None:
    """None once the basis has passed its check; or else what was spent before giving up."""
    threshold = _THRESHOLD * np.sqrt(error)
    # Every channel needs one vector, or a junction that neither side can see would be singular.
    slab.learn(training[0], np.ones(len(importance)), threshold)
    slab.learn(training[1], importance, threshold)
    predicted = slab.respond(training).weighted(importance)
    spent = 2 * costs.direct
    untried = np.arange(len(training)) > 1
    choice = 2
    for step in range(2, len(training)):
        size = slab.size
        truth = slab.learn(training[choice], importance, threshold)
        missed = abs(truth.weighted(importance)[0] - predicted[choice]).max()
        if step > 2 and missed < error + 10 * truth.rounding[0]:
            return None
        spent += costs.snapshot(slab.size, len(training))
        # Past a third of a direct solve a wave, two smaller bases are quicker.
        if spent > _BUDGET * count * costs.direct or 3 * costs.projected(slab.size) > costs.direct:
            break
        if step > 2 and slab.size < size + 2:  # what it lacks is under the threshold
            threshold /= 10
        before, predicted = predicted, slab.respond(training).weighted(importance)
        untried[choice] = False
        choice = int((untried * (abs(predicted - before).max(1) + 1e-300)).argmax())
    return spent


def _places(waves: WaveBatch, materials: np.ndarray) -> np.ndarray:
    """(wave, coordinate). A relative change in a material counts as one in the frequency does."""
    sizes = 2 * np.sqrt(waves.incident_squared)
    return np.column_stack([sizes, waves.k2, 2 * waves.kz, sizes.max() * materials])


def training_waves(waves: WaveBatch, materials: np.ndarray) -> np.ndarray:
    """The indices of some waves, each the furthest from those before it."""
    places = _places(waves, materials)
    chosen = [int((places[:, :2] ** 2).sum(1).argmax())]
    distances = np.full(len(places), np.inf)
    while len(chosen) < min(_TRAINING_WAVES, len(places)):
        distances = np.minimum(distances, ((places - places[chosen[-1]]) ** 2).sum(1))
        chosen.append(int(distances.argmax()))
    return np.array(chosen)
