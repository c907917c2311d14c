"""A slab's response to many waves, from sparse solves at a few of them.

The solutions at some waves span a small space, on which the equation is projected. The next wave
to solve is the one whose answer the last enrichment changed most. Its true answer is compared
with the prediction, and enrichment ends when they agree.
"""

import numpy as np

from blochstack.physics.waves import WaveBatch
from blochstack.scattering.interpolation import interpolated
from blochstack.scattering.projection import ProjectedSlab
from blochstack.scattering.response import Response
from blochstack.scattering.slab import SlabModel

_FEWEST_WAVES = 8  # for fewer, solving each is as quick
_TRAINING_WAVES = 32
_THRESHOLD = 0.1  # times the root of the error wanted, as the projection squares what it misses


def reduced_response(
    model: SlabModel, setting: WaveBatch, error: float, importance: np.ndarray | None = None
) -> Response:
    """As ``model.respond(setting)``, to about ``error`` in the scattering matrix.

    ``importance`` bounds the amplitude that can enter each channel, and so weighs its errors.
    """
    inputs = sum(port.size for port in model.ports) * setting.components
    largest = min(max(120, 8 * inputs), model.equation.space.size // 2)
    if len(setting) < _FEWEST_WAVES or largest < 2 * inputs or not inputs:
        return model.respond(setting)
    slab = ProjectedSlab(model, setting)
    importance = np.ones(inputs) if importance is None else importance
    if _enrich(slab, setting, error, importance, largest):
        return interpolated(slab.respond, setting, importance, error)
    # The band is too wide for one small basis, so halve it along its longer side.
    sizes = np.sqrt(setting.incident_squared)
    order = np.argsort(sizes if 2 * np.ptp(sizes) >= np.ptp(setting.k2) else setting.k2)
    halves = np.array_split(order, 2)
    parts = [reduced_response(model, setting.take(half), error, importance) for half in halves]
    return Response.join(parts).take(np.argsort(order))


def _enrich(
    slab: ProjectedSlab, setting: WaveBatch, error: float, importance: np.ndarray, largest: int
) -> bool:
    """Whether a basis of at most ``largest`` vectors passed its check."""
    training = _spread_out(setting, _TRAINING_WAVES)
    threshold = _THRESHOLD * np.sqrt(error)
    # Every channel needs one vector, or a junction that neither side can see would be singular.
    slab.learn(training[0], np.ones(len(importance)), threshold)
    slab.learn(training[1], importance, threshold)
    predicted = slab.respond(training).weighted(importance)
    untried, choice = np.arange(len(training)) > 1, 2
    for step in range(2, min(len(training), len(setting) // 2)):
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


def _spread_out(setting: WaveBatch, count: int) -> np.ndarray:
    """Some waves, each the furthest in (k, k₂) from those before it."""
    places = 2 * np.sqrt(setting.incident_squared) + 1j * setting.k2
    chosen = [int(abs(places).argmax())]
    distances = abs(places - places[chosen[0]])
    while len(chosen) < min(count, len(places)):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, abs(places - places[chosen[-1]]))
    return np.array(chosen)
