"""Choose the waves whose solutions a slab's equation is projected on (method, eq. 21).

The next wave to solve is the one whose answer the last enrichment changed most. Its true answer is
compared with the prediction, and enrichment ends when they agree.
"""

import numpy as np

from blochstack.physics.waves import WaveBatch
from blochstack.scattering.reduced.lines import interpolated
from blochstack.scattering.reduced.projection import ProjectedSlab
from blochstack.scattering.response import Response
from blochstack.scattering.slab_model import SlabModel

_FEWEST_WAVES = 8  # for fewer, solving each is as quick
_TRAINING_WAVES = 32  # several times the snapshots that one basis can hold
_THRESHOLD = 0.1  # times the root of the error wanted, as the projection squares what it misses


def reduced_response(
    model: SlabModel, waves: WaveBatch, error: float, importance: np.ndarray
) -> Response:
    """As ``model.respond(waves)``, to about ``error`` in the scattering matrix.

    ``importance`` bounds the amplitude that can enter each channel, and so weighs its errors.
    """
    inputs = len(importance)
    largest = min(max(140, 8 * inputs), model.form.dofs.size // 2)
    if len(waves) < _FEWEST_WAVES or largest < 2 * inputs or not inputs:
        return model.respond(waves)
    slab, materials = ProjectedSlab(model, waves), _varying_materials(model, waves)
    sizes = 2 * np.sqrt(waves.incident_squared)
    # A relative change in a material moves the response about as much as one in the frequency.
    places = np.column_stack([sizes, waves.k2, sizes.max() * materials])
    if _enrich(slab, _spread_out(places), len(waves) // 2, error, importance, largest):
        return interpolated(slab.respond, waves, materials, importance, error)
    # The band is too wide for one small basis, so halve it along its longest side.
    order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    halves = np.array_split(order, 2)
    parts = [reduced_response(model, waves.take(half), error, importance) for half in halves]
    return Response.join(parts).take(np.argsort(order))


def _varying_materials(model: SlabModel, waves: WaveBatch) -> np.ndarray:
    """The real numbers (wave, number) of the dispersive materials, each relative to its largest."""
    stiffness, inertia = model.form.coefficients(waves)
    table = np.hstack([stiffness.reshape(len(waves), -1), inertia / waves.omega[:, None] ** 2])
    table /= np.maximum(abs(table).max(0), 1e-300)
    table = np.hstack([table.real, table.imag])
    return table[:, np.ptp(table, axis=0) > 1e-14]


def _enrich(
    slab: ProjectedSlab,
    training: np.ndarray,
    most: int,
    error: float,
    importance: np.ndarray,
    largest: int,
) -> bool:
    """Whether a basis of at most ``largest`` vectors, from ``most`` waves, passed its check."""
    threshold = _THRESHOLD * np.sqrt(error)
    # Every channel needs one vector, or a junction that neither side can see would be singular.
    slab.learn(training[0], np.ones(len(importance)), threshold)
    slab.learn(training[1], importance, threshold)
    predicted = slab.respond(training).weighted(importance)
    untried, choice = np.arange(len(training)) > 1, 2
    for step in range(2, min(len(training), most)):
        size, truth = slab.size, slab.learn(training[choice], importance, threshold)
        if step > 2 and abs(truth.weighted(importance)[0] - predicted[choice]).max() < error:
            return True
        if slab.size > largest:
            return False
        if step > 2 and slab.size < size + 2:  # what it lacks is under the threshold
            threshold /= 10
        before, predicted = predicted, slab.respond(training).weighted(importance)
        untried[choice] = False
        choice = int((untried * (abs(predicted - before).max(1) + 1e-300)).argmax())
    return False


def _spread_out(places: np.ndarray) -> np.ndarray:
    """Some rows of ``places`` (wave, coordinate), each the furthest from those before it."""
    chosen = [int((places[:, :2] ** 2).sum(1).argmax())]
    distances = np.full(len(places), np.inf)
    while len(chosen) < min(_TRAINING_WAVES, len(places)):
        distances = np.minimum(distances, ((places - places[chosen[-1]]) ** 2).sum(1))
        chosen.append(int(distances.argmax()))
    return np.array(chosen)
