"""A slab of rectangles, whose response comes from the modes of its columns (method, eq. 26)."""

from dataclasses import dataclass
from itertools import product

from blochstack.lamellar.columns import columns_in
from blochstack.lamellar.lines import SlabLines
from blochstack.model.hashing import hashed_once
from blochstack.numerics.resolution import TooLargeError
from blochstack.physics.surfaces import has_wall
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.reduced.columns import reduced_columns
from blochstack.scattering.reduced.exact import Task, exact_or_meshed
from blochstack.scattering.response import Response
from blochstack.scattering.slab_models.column_model import ColumnModel


@hashed_once
@dataclass(frozen=True)
class LamellarSpec(SlabSpec):
    """The field inside it comes from its mesh, as does any response that its modes do not suit."""

    def respond(self, task: Task) -> Response:
        faces = tuple(n for n in self.faces if n is not None)
        harmonics = task.ports[0].size, task.ports[1].size
        fillings = dict.fromkeys(f for c in columns_in(self.slices, faces)[0] for f in c.fillings)
        walls = any(has_wall(task.waves, *pair) for pair in product(fillings, repeat=2))
        if walls or task.waves.needs_edges:
            return task.meshed(task.waves)
        try:
            lines = SlabLines(self.slices, faces, task.waves, harmonics, task.degree)
        except TooLargeError:
            return task.meshed(task.waves)
        sides = [side for side, n in enumerate(self.faces) if n is not None]
        model = ColumnModel(lines, sides, task.ports, task.outer, task.waves)
        model = reduced_columns(model, task)
        return exact_or_meshed(model.respond, model.block, fillings, task)
