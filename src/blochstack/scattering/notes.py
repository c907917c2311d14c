"""What a user should know of a stack's model, whatever the solver's accuracy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blochstack.mesh.narrows import stack_views, wall_notes
from blochstack.model.dispersion.tabulated import tables_in
from blochstack.model.notes import stack_notes
from blochstack.model.stack import Stack
from blochstack.physics.waves import WaveBatch


def model_notes(stack: Stack, omegas: Sequence[float]) -> tuple[str, ...]:
    if stack.physics in ("sh", "elastic") and not tables_in([*stack.fillings, stack.right]):
        return ()  # they have no models
    notes = stack_notes(stack, omegas)
    if stack.wall_losses:
        waves = WaveBatch.bulk(np.array([min(omegas)]), np.zeros(1), stack.physics, stack.period, 1)
        notes += wall_notes(stack_views(stack), replace(waves, air=stack.air))
    return notes
