"""A slab of many rectangles, for many waves, on a few functions of y for each line.

Most of a line's unknowns serve the corners, where the field has the same few shapes for every wave.
So two or three full solves give each line a small basis. The projection is Galerkin's, as in
eq. 21, and is checked against a further full solve.
"""

from copy import copy
from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from blochstack.lamellar.columns import Column
from blochstack.lamellar.modes import ColumnModes, ProjectedModes
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.reduced.exact import Task
from blochstack.scattering.reduced.greedy import training_waves
from blochstack.scattering.reduced.lines import varying_materials
from blochstack.scattering.response import PROBE_IMPORTANCE
from blochstack.scattering.slab_models.column_model import (
    ColumnMap,
    ColumnModel,
    Solution,
    phases_of,
)

_FEWEST_WAVES, _MOST_SNAPSHOTS = 12, 6
_LEAST_WORK = 1e6  # Σ n³ over the lines: under this a full solve is mostly calls of NumPy
_THRESHOLD = 0.05  # times the root of the error wanted, as the projection squares what it misses
_SLACK = 30  # in the check, which is of a model that lacks the last solve
_SPARE_NODES, _NARROW = 8, 1.5  # a column resonates at π radians across
_BLOCK, _ROUNDING = 64, 1e-9
_DEPTHS = 2.5 ** -np.arange(15)  # at which a column's field is sampled, over its width


def reduced_columns(model: ColumnModel, task: Task) -> ColumnModel:
    """A quicker model for the task's waves, if one pays and passes its check; or else the same."""
    waves, error = task.waves, task.error
    work = sum(len(line.kept) ** 3 for line in model.lines.unknowns[1:-1])
    if len(waves) < _FEWEST_WAVES or work < _LEAST_WORK:
        return model
    fillings = (filling for column in model.lines.columns for filling in column.fillings)
    materials = varying_materials(fillings, waves)
    chosen = training_waves(waves, materials)[:_MOST_SNAPSHOTS]
    snapshots = [model.solve(waves.take([index])) for index in chosen[:2]]
    threshold = _THRESHOLD * error**0.5
    for index in chosen[2:]:
        snapshots.append(truth := model.solve(wave := waves.take([index])))
        found = _projected(model, snapshots[:-1], task, threshold).respond(wave)
        missed = abs(found.weighted(task.importance) - truth.response.weighted(task.importance))
        if missed.max() < _SLACK * error + 10 * truth.response.rounding[0]:
            return _with_fitted_maps(_projected(model, snapshots, task, threshold), task, materials)
        threshold /= 3
    return model


def _with_fitted_maps(model: ColumnModel, task: Task, materials: np.ndarray) -> ColumnModel:
    """A column that is narrow in a wavelength has no resonance with its sides held, so its map is
    nearly a polynomial in ln ω. The fit gains a degree with the ladder, which so sees its error."""
    waves = task.waves
    count = task.degree + _SPARE_NODES
    if len(waves) < 2 * count or len(np.unique(waves.omega)) < len(waves):
        return model
    span = np.log([waves.omega.min(), waves.omega.max()])

    def terms(omega: np.ndarray) -> np.ndarray:
        return chebvander(np.interp(np.log(omega), span, [-1, 1]), count - 1)

    nodes = np.unique(abs(terms(waves.omega)[:, 1:2] - chebpts2(count)).argmin(0))
    if len(nodes) < count:
        return model
    inverse = np.linalg.inv(terms(waves.omega[nodes]))
    inputs = np.column_stack(
        [materials, waves.k2, waves.kz**2, (waves.omega / waves.omega.max()) ** 2]
    )
    misses = abs(terms(waves.omega) @ inverse @ inputs[nodes] - inputs).max(1)
    if misses.max() > task.error:  # as for a table, or a narrow line of a material
        return model

    def fit(known: ColumnMap, some: WaveBatch) -> ColumnMap:
        mixing = terms(some.omega) @ inverse
        return ColumnMap(*(np.tensordot(mixing, each, 1) for each in known))

    def radians(column: Column) -> float:
        media = (waves.medium(each) for each in column.fillings if not isinstance(each, str))
        return column.width * max((abs(each.wavenumbers).max() for each in media), default=0.0)

    inner = enumerate(model.lines.columns[1:-1], 1)
    maps = model.maps(waves.take(nodes), [j for j, each in inner if radians(each) < _NARROW])[0]
    fitted = copy(model)
    worst = waves.take([int(misses.argmax())])
    fitted.fitted = {j: partial(fit, known) for j, known in maps.items()}
    first, second = (each.respond(worst).weighted(task.importance) for each in (model, fitted))
    return fitted if abs(first - second).max() < task.error else model


def _projected(
    model: ColumnModel, snapshots: list[Solution], task: Task, threshold: float
) -> ColumnModel:
    lines = model.lines
    phases = phases_of(task.waves)
    reduced = copy(model)
    weights = np.append(task.importance, [PROBE_IMPORTANCE] * snapshots[0].response.probes.size)
    reduced.bases = {}
    reduced.stand_ins = {}
    reduced.block = _BLOCK
    traces = {}
    for index in range(1, len(lines.columns)):
        # A line that these waves hardly reach may be where another resonates.
        each = [snapshot.lines[index][0] * weights for snapshot in snapshots]
        traces[index] = [u / max(abs(u).max(initial=0), 1e-300) for u in each]
        reduced.bases[index] = _span(np.hstack(traces[index]), threshold)
    for j in range(1, len(lines.columns) - 1):
        for part in lines.parts[j]:
            seams = (
                part.unknowns.on_seam or lines.unknowns[j].on_seam or lines.unknowns[j + 1].on_seam
            )
            if len(part.materials) > 1 and not (seams and len(phases) > 1):
                reduced.stand_ins[j, part] = _stand_in(
                    reduced, j, part, snapshots, traces, phases[:1], threshold
                )
    return reduced


def _stand_in(
    model: ColumnModel,
    j: int,
    part: ColumnModes,
    snapshots: list[Solution],
    traces: dict[int, list[np.ndarray]],
    phases: np.ndarray,
    threshold: float,
) -> tuple[ProjectedModes, list[np.ndarray]]:
    """A part of several materials needs modes for each wave. Its functions of y are those of its
    two lines, and what those become on their way into it."""

    def embedded(index: int, vectors: np.ndarray) -> np.ndarray:
        return model.embedding(part, index, vectors[None], phases)[0]  # type: ignore[index]

    sides = [embedded(i, model.bases[i]) for i in (j, j + 1)]
    inside = []
    depths = model.lines.columns[j].width * _DEPTHS[:, None, None]
    for number, snapshot in enumerate(snapshots):
        modes = snapshot.modes[part]
        starts = np.hstack([embedded(i, traces[i][number]) for i in (j, j + 1)])
        amplitudes = modes.right[0] @ _span(starts, threshold, scaled=True)
        inside += list(modes.shapes[0] @ (np.exp(-depths * modes.gamma.T) * amplitudes))
    known = _span(np.hstack(sides), 0.0)
    fields = np.hstack(inside)
    more = _span(fields - known @ (known.T @ fields), threshold)
    basis = np.linalg.qr(np.hstack([known, more])).Q
    embeddings = [(adjoint(basis) @ each)[None] for each in sides]
    return ProjectedModes(part, part.projected(basis, phases)), embeddings


def _span(vectors: np.ndarray, least: float, scaled: bool = False) -> np.ndarray:
    """Real orthonormal vectors that span these and their conjugates, which are the adjoint
    solutions, to within ``least``. If ``scaled``, each has the length of its share."""
    parts = np.hstack([vectors.real, vectors.imag])
    if parts.shape[1] > parts.shape[0]:  # the same span and sizes, from fewer columns
        parts = np.transpose(np.linalg.qr(parts.T, mode="r"))
    directions, sizes, _ = np.linalg.svd(parts, full_matrices=False)
    return (directions * sizes**scaled)[:, sizes > max(least, _ROUNDING)]
