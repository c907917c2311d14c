"""A slab's response to many waves by a method that needs no mesh, where that keeps its digits."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from blochstack.model.materials import Filling
from blochstack.numerics.resolution import target_error
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.ports import Port
from blochstack.scattering.reduced.lines import interpolated, varying_materials
from blochstack.scattering.response import Response


class Task(NamedTuple):
    """A slab's response is wanted for some waves. ``meshed`` gives it for any of them, by the mesh.

    ``importance`` bounds the amplitude that can enter each channel.
    """

    waves: WaveBatch
    ports: tuple[Port, Port]
    outer: range
    degree: int
    importance: np.ndarray
    meshed: Callable[[WaveBatch], Response]
    discretization: Discretization

    @property
    def error(self) -> float:
        """The error that a fit or a projection may add.

        A slab that takes many degrees has errors far above their targets. So once this is well
        under the tolerance, it falls only threefold a degree.
        """
        return target_error(self.degree) * 3**self.discretization.overshoot


def allowed_rounding(degree: int) -> float:
    """A few percent of the resolution's own error, or about what a mesh would have."""
    return max(0.03 * target_error(degree), 3e-12)


def mended(
    found: Response, waves: WaveBatch, degree: int, surer: Callable[[WaveBatch], Response]
) -> Response:
    """Solve again, in a ``surer`` way, the waves whose rounding is too large."""
    if len(lost := np.flatnonzero(~(found.rounding <= allowed_rounding(degree)))):
        for array, again in zip(found, surer(waves.take(lost)), strict=True):
            array[lost] = again if again.size else 0
    return found


def exact_or_meshed(
    respond: Callable[[WaveBatch], Response], block: int, fillings: Iterable[Filling], task: Task
) -> Response:
    """``respond`` takes up to ``block`` waves. Those whose rounding is too large go to the mesh."""
    degree = task.degree - task.discretization.overshoot

    def evaluate(chosen: np.ndarray) -> Response:
        if len(chosen) == len(task.waves) <= block:
            return mended(respond(task.waves), task.waves, degree, task.meshed)
        blocks = np.array_split(chosen, math.ceil(len(chosen) / block))
        found = Response.join([respond(task.waves.take(each)) for each in blocks])
        return mended(found, task.waves.take(chosen), degree, task.meshed)

    materials = varying_materials(fillings, task.waves)
    return interpolated(evaluate, task.waves, materials, task.importance, task.error)
