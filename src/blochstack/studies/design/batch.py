"""The results of many designs, as an objective sees them."""

from dataclasses import dataclass, fields

import numpy as np

from blochstack.scattering.amplitudes import Amplitudes


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Amplitudes):
    """Totals are (design, wave). ``r``, ``t`` and the powers by order are (design, wave, order,
    type), for the orders ``m``, and are zero where an order does not propagate.

    ``thickness`` is (design,). ``energy`` is None unless the objective names a strip.
    """

    thickness: np.ndarray
    energy: np.ndarray | None

    @classmethod
    def of(cls, found: Amplitudes, thickness: np.ndarray, energy: np.ndarray | None) -> "Batch":
        arrays = {field.name: getattr(found, field.name) for field in fields(Amplitudes)}
        return cls(**arrays, thickness=thickness, energy=energy)

    @classmethod
    def of_solved(
        cls, found: Amplitudes, thickness: np.ndarray, energy: np.ndarray | None = None
    ) -> "Batch":
        """From a solver's amplitudes, of which those that do not propagate become zero."""
        return cls.of(found.filled(*found.propagating(0)), thickness, energy)
