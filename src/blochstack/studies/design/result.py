"""What a design search returns. Every value in it has been solved to the tolerance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blochstack.model.stack import Stack
from blochstack.studies.design.objective import Objective
from blochstack.studies.design.space.space import LENGTHS


@dataclass(frozen=True, eq=False)
class Winner:
    """``values`` and ``error_estimates`` have one entry an objective.

    ``score`` is the first value with any penalty on thickness. ``sensitivities`` (strip, length)
    holds how far that value moves if one width, x-shift or y-shift is off by the search's
    ``misfit``; it is NaN if the search was interrupted, or if that would need a new 3D mesh.

    A search over ``parameters`` also gives their values, and the objective's ``gradient`` by each.
    A fit gives their ``standard_errors``. With errors of manufacture, ``worst_value`` is the worst
    that was found under them, and the score rests on that.
    """

    stack: Stack = field(repr=False)
    values: tuple[float, ...]
    error_estimates: tuple[float, ...]
    score: float
    converged: bool
    sensitivities: np.ndarray = field(repr=False)
    parameters: dict[str, float] = field(default_factory=dict, repr=False)
    gradient: dict[str, float] = field(default_factory=dict, repr=False)
    standard_errors: dict[str, float] | None = field(default=None, repr=False)
    worst_value: float | None = field(default=None, repr=False)

    @property
    def value(self) -> float:
        return self.values[0]

    @property
    def error_estimate(self) -> float:
        return self.error_estimates[0]

    @property
    def sensitivity(self) -> float:
        """The largest of ``sensitivities``."""
        return float(np.fmax.reduce(self.sensitivities, None)) if self.sensitivities.size else 0.0

    def as_dict(self) -> dict[str, Any]:
        """Its contents as plain values, ready for JSON."""
        names = "value", "error_estimate", "score", "sensitivity", "converged"
        document = {name: getattr(self, name) for name in names}
        if len(self.values) > 1:
            document |= {"values": self.values, "error_estimates": self.error_estimates}
        for name in ("parameters", "gradient", "standard_errors", "worst_value"):
            document |= {} if (value := getattr(self, name)) in (None, {}) else {name: value}
        strips = [
            {
                "cell": strip.cell.name,
                "width": strip.width,
                "shift": list(strip.shift),
                "sensitivity": dict(zip(LENGTHS, changes, strict=False)),
            }
            for strip, changes in zip(self.stack.strips, self.sensitivities.tolist(), strict=True)
        ]
        return document | {"thickness": self.stack.thickness, "strips": strips}


@dataclass(frozen=True, eq=False)
class DesignResult:
    """``best`` lists the winner and its runners-up; for two objectives, the Pareto front.

    ``evaluated`` counts the designs covered, ``computed`` those not saved by symmetry or by the
    bound on thickness, and ``verified`` those solved to the tolerance. ``doubt`` is the most by
    which another of them could still beat a winner. If ``converged`` is false, ``notes`` say why.
    ``landscape`` is an xarray Dataset, if it was asked for. ``seconds`` times each stage.
    For a search over parameters, ``history`` has each start's best score after each evaluation.
    """

    best: tuple[Winner, ...]
    objectives: tuple[Objective, ...] = field(repr=False)
    search: str
    evaluated: int
    computed: int
    verified: int
    doubt: float
    converged: bool
    interrupted: bool = field(repr=False)
    misfit: float = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    landscape: Any = field(repr=False)
    history: tuple[np.ndarray, ...] = field(default=(), repr=False)

    @property
    def winner(self) -> Winner:
        """The first of ``best``."""
        return self.best[0]

    def as_dict(self) -> dict[str, Any]:
        """Its contents as plain values, ready for JSON."""
        names = (
            *("search", "evaluated", "computed", "verified"),
            *("doubt", "converged", "interrupted", "misfit", "seconds"),
        )
        return {
            "objectives": [objective.label for objective in self.objectives],
            **{name: getattr(self, name) for name in names},
            "best": [winner.as_dict() for winner in self.best],
        }
