"""What a search minimises or maximises."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from blochstack.model import checks, limits
from blochstack.model.errors import InputError
from blochstack.scattering.means.averages import Rule, means_of, powers_only
from blochstack.studies.design.batch import Batch

POWERS = ("transmittance", "reflectance", "absorptance", "absorption_coefficient")
AMPLITUDES = ("transmitted_amplitude", "reflected_amplitude")
QUANTITIES = (*AMPLITUDES, *POWERS, "transmission_loss", "energy", "thickness")
LEAST_POWER = 1e-30  # rounding leaves no less
OVER = ("mean", "worst")


@dataclass(frozen=True)
class Objective:
    """One of QUANTITIES, or a function of a Batch that returns (design,) or (design, wave).

    ``order`` and ``type`` narrow a transmittance or a reflectance to one diffraction order and,
    for elastic waves or light, to one type. ``strip`` says whose energy is meant, from 0. With
    several waves, ``over`` takes their "mean" or the "worst" of them.

    Given the ``measured`` values, one for each wave, the objective is the root-mean-square misfit,
    or the worst. It is in units of their ``uncertainty``, if that is given.
    """

    quantity: str | Callable[[Batch], np.ndarray]
    _: KW_ONLY
    order: int | tuple[int, int] | None = None
    type: str | None = None
    strip: int | None = None
    over: str = "mean"
    measured: Sequence[float] | None = field(default=None, repr=False)
    uncertainty: Sequence[float] | float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.quantity):
            checks.choice("quantity", self.quantity, QUANTITIES)
        checks.choice("over", self.over, OVER)
        for key in ("order", "type"):
            powers = ("transmittance", "reflectance")
            if getattr(self, key) is not None and self.quantity not in powers:
                raise InputError(key, 'goes with "transmittance" or "reflectance"; drop it')
        pair = isinstance(self.order, list | tuple) and len(self.order) == 2
        given: Any = self.order if pair else [self.order] * (self.order is not None)
        order = tuple(checks.count("order", n, -limits.HARMONICS, limits.HARMONICS) for n in given)
        checks.settle(self, order=order if pair else self.order)
        if self.type is not None:
            checks.choice("type", self.type, ("p", "s", "sh"))
        if self.strip is not None:
            checks.count("strip", self.strip, 0, limits.STRIPS)
            if self.quantity != "energy" and not callable(self.quantity):
                raise InputError("strip", 'goes with the quantity "energy"; drop it')
        elif self.quantity == "energy":
            raise InputError("strip", "is missing; say which strip holds the energy, from 0")
        if self.measured is not None:
            self._settle_measurement()
        elif self.uncertainty is not None:
            raise InputError("uncertainty", "goes with measured values; drop it")

    def _settle_measurement(self) -> None:
        if self.quantity in ("energy", "thickness"):
            raise InputError("measured", f"cannot be of the {self.quantity}; fit a power")
        listed: Any = self.measured
        measured = tuple(checks.real("measured", each) for each in np.ravel(listed).tolist())
        checks.settle(self, measured=measured)
        if self.uncertainty is not None:
            given = tuple(
                checks.positive("uncertainty", u) for u in np.ravel(self.uncertainty).tolist()
            )
            if len(given) not in (1, len(measured)):
                raise InputError("uncertainty", "must be one number, or one for each value")
            checks.settle(self, uncertainty=given)

    def check_for(self, waves: int) -> None:
        """Raise InputError unless any measured values are one for each of so many waves."""
        if self.measured is not None and len(self.measured) != waves:
            raise InputError("measured", f"has {len(self.measured)} values, for {waves} waves")

    @property
    def label(self) -> str:
        """Its quantity in words, for a table or an axis."""
        name = getattr(self.quantity, "__name__", str(self.quantity)).replace("_", " ")
        words = ["objective" if name == "<lambda>" else name]
        words += [f"as {self.type.upper()}"] if self.type else []
        words += [f"in order {self.order}"] if self.order is not None else []
        words += [f"in strip {self.strip}"] if self.quantity == "energy" else []
        return " ".join(["misfit of"] * (self.measured is not None) + words)

    def channels(self, orders: Sequence, types: tuple[str | None, ...]) -> np.ndarray:
        """Which (order, type) it counts."""
        kept = np.ones((len(orders), len(types)), dtype=bool)
        if self.order is not None:
            kept &= np.array([each == self.order for each in orders])[:, None]
        if self.type is not None:
            kept &= np.array(types) == self.type
        return kept

    def by_wave(self, batch: Batch) -> np.ndarray:
        """(design, wave), or (design, 1) if one value serves them all. In a fit, the residuals."""
        values = self._quantity(batch)
        if self.measured is None:
            return values
        return (values - np.array(self.measured)) / np.array(self.uncertainty or 1.0)

    def _quantity(self, batch: Batch) -> np.ndarray:
        if callable(self.quantity):
            return _checked(self.quantity(batch), batch)
        if self.quantity == "thickness":
            return batch.thickness[:, None]
        if self.quantity == "transmission_loss":
            return -10 * np.log10(np.maximum(batch.transmittance, LEAST_POWER))
        if self.order is None and self.type is None:
            return getattr(batch, self.quantity)
        powers = getattr(batch, f"order_{self.quantity}")
        return (powers * self.channels(batch.labels, batch.types)).sum((2, 3))


class Goal(NamedTuple):
    """An objective, named by the user's ``key``. ``sign`` times its value is to be made small."""

    objective: Objective
    sign: int
    key: str

    def check_for_means(self) -> None:
        objective = self.objective
        powers = (*POWERS, "transmission_loss", "thickness")
        total = objective.quantity in powers or callable(objective.quantity)
        if not total or (objective.order, objective.type, objective.strip) != (None, None, None):
            raise InputError(self.key, "must be a total of power for a mean over angles or a band")

    def value(self, batch: Batch) -> np.ndarray:
        values = self.objective.by_wave(batch)
        if self.objective.measured is not None:
            worst = self.objective.over == "worst"
            return abs(values).max(1) if worst else np.sqrt((values**2).mean(1))
        if self.objective.over == "mean":
            return values.mean(1)
        return values.max(1) if self.sign > 0 else values.min(1)


class Goals(NamedTuple):
    """One goal, or the two of a Pareto front. The first pays ``penalty`` for each unit length.

    With ``rules``, a batch holds the plane waves of those quadrature rules, and the goals apply to
    the means that the rules give.
    """

    goals: tuple[Goal, ...]
    penalty: float
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(cls, minimize: Any, maximize: Any, penalty: float) -> "Goals":
        goals = [
            Goal(_objective(key, entry), sign, key)
            for key, sign, given in (("minimize", 1, minimize), ("maximize", -1, maximize))
            for entry in ([] if given is None else _several(given))
        ]
        goals.sort(key=lambda goal: goal.objective.quantity == "thickness")
        if not 1 <= len(goals) <= 2:
            raise InputError(
                "minimize", "and maximize must name one objective, or two for a Pareto front"
            )
        if goals[0].objective.quantity == "thickness":
            raise InputError(goals[0].key, "needs a second objective to trade thickness against")
        for goal in goals:
            if goal.objective.measured is not None and goal.sign < 0:
                raise InputError(goal.key, "has measured values; a misfit goes under minimize")
        if len({goal.objective.strip for goal in goals} - {None}) > 1:
            raise InputError(goals[1].key, "names a second strip; one search follows one energy")
        if (penalty := checks.real("thickness_penalty", penalty)) < 0:
            raise InputError("thickness_penalty", f"is {penalty:g}; give zero or more")
        return cls(tuple(goals), penalty)

    @property
    def energy_strip(self) -> int | None:
        return next((g.objective.strip for g in self.goals if g.objective.strip is not None), None)

    @property
    def see_phases(self) -> bool:
        """The user's own function may tell apart designs that differ by a common y-shift."""
        return any(callable(goal.objective.quantity) for goal in self.goals)

    def values(self, batch: Batch) -> np.ndarray:
        """(design, goal)."""
        if self.rules:
            powers = (
                means_of(each, self.rules) for each in (batch.reflectance, batch.transmittance)
            )
            batch = Batch.of(powers_only(batch, *powers), batch.thickness, None)
        return np.stack([goal.value(batch) for goal in self.goals], axis=1)

    def costs(self, values: np.ndarray, thickness: Any) -> np.ndarray:
        """The same shape: less is better, and what is not a number is worst."""
        costs = values * [goal.sign for goal in self.goals]
        costs[..., 0] += self.penalty * thickness
        return np.where(np.isnan(costs), np.inf, costs)


def _several(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def _objective(key: str, entry: Any) -> Objective:
    try:
        return entry if isinstance(entry, Objective) else Objective(entry)
    except InputError as error:
        raise InputError(key, error.problem) from None


def _checked(returned: Any, batch: Batch) -> np.ndarray:
    values = np.asarray(returned)
    designs, waves = batch.r.shape[:2]
    if values.dtype.kind not in "fiub" or values.shape not in ((designs,), (designs, waves)):
        raise InputError(
            "objective",
            f"returned {values.dtype} values of shape {values.shape}; it must return real numbers "
            f"of shape ({designs},) or ({designs}, {waves}): by design, or by design and wave",
        )
    return values.reshape(designs, -1).astype(float)
