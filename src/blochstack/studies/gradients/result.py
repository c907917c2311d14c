"""A result's derivatives with respect to some named numbers."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.derivatives.jacobian import Differentiated
from blochstack.scattering.result import Order, order_dict

_POWERS = ("transmittance", "reflectance", "absorptance")


class Derivatives(NamedTuple):
    """With respect to one number. Each of the ``orders`` holds those of its amplitudes and
    its powers. ``error_estimate`` is for them all. If none exists, they are NaN; and so is
    that of an amplitude on a side where its order does not propagate."""

    transmittance: float
    reflectance: float
    absorptance: float
    orders: tuple[Order, ...]
    error_estimate: float


class GroupDelay(NamedTuple):
    """d(phase)/dω of order 0, in seconds; NaN where that wave vanishes."""

    reflected: float
    transmitted: float


@dataclass(frozen=True, eq=False)
class Gradient:
    """``gradient[key]`` gives the Derivatives for a key. The powers are those of the stack itself.

    ``group_delay`` is there if some key is the wave's frequency, or stands for it.
    """

    transmittance: float
    reflectance: float
    absorptance: float
    derivatives: dict[str, Derivatives]
    group_delay: GroupDelay | None
    converged: bool
    notes: tuple[str, ...] = field(repr=False)

    def __getitem__(self, key: str) -> Derivatives:
        return self.derivatives[key]

    def as_dict(self) -> dict[str, Any]:
        """Its contents as plain values, ready for JSON."""
        document: dict[str, Any] = {
            "gradient": {
                key: each._asdict() | {"orders": list(map(order_dict, each.orders))}
                for key, each in self.derivatives.items()
            }
        }
        return document | ({"group_delay": self.group_delay._asdict()} if self.group_delay else {})


def gradient_of(
    found: Differentiated,
    names: tuple[str, ...],
    types: tuple[str | None, ...],
    incident: int,
    omega_rates: np.ndarray,
    tolerance: float,
) -> Gradient:
    """For one wave, whose type has the index ``incident``. ``omega_rates`` is zero but for the
    parameters that change ω and nothing else."""
    jacobian = found.jacobian
    base, tangents = jacobian
    blank = np.where(np.isnan(found.errors), np.nan, 0)
    powers = {name: jacobian.of(attrgetter(name))[:, 0] + blank for name in _POWERS}
    listed = np.nonzero((base.r_weight != 0)[0, 0] | (base.t_weight != 0)[0, 0])
    arrays = (
        np.where(base.r_weight != 0, tangents.r, complex(np.nan, np.nan)),
        np.where(base.t_weight != 0, tangents.t, complex(np.nan, np.nan)),
        jacobian.of(lambda each: each.order_reflectance),
        jacobian.of(lambda each: each.order_transmittance),
    )
    derivatives = {}
    for index, name in enumerate(names):
        columns = ((array[index, 0][listed] + blank[index]).tolist() for array in arrays)
        orders = tuple(
            Order(m, types[kind], r, t if base.has_t else None, *shares)
            for m, kind, r, t, *shares in zip(
                base.m[listed[0]].tolist(), listed[1], *columns, strict=True
            )
        )
        own = {power: float(values[index]) for power, values in powers.items()}
        derivatives[name] = Derivatives(
            **own, orders=orders, error_estimate=float(found.errors[index])
        )
    delay = None
    for index in np.flatnonzero(omega_rates)[:1].tolist():
        rate = omega_rates[index] + blank[index]
        phase_rates = _phase_rates(base, tangents, index, incident, found.error)
        delay = GroupDelay(*(float(each / rate) for each in phase_rates))
    notes = (
        *found.notes,
        *(
            f"There is no gradient for {names[i]}: {why}."
            for i, why in sorted(found.faults.items())
        ),
    )
    totals = {name: getattr(base, name).item() for name in _POWERS}
    converged = found.error <= tolerance and not found.faults
    return Gradient(
        **totals, derivatives=derivatives, group_delay=delay, converged=converged, notes=notes
    )


def _phase_rates(
    base: Amplitudes, tangents: Amplitudes, index: int, kind: int, error: float
) -> list[float]:
    """Im(δa / a), of r and then of t."""
    place = 0, -base.m[0], kind
    pairs = zip(base.propagating(0), (tangents.r, tangents.t), strict=True)
    values = [(each[0][place], rates[index][place]) for each, rates in pairs]
    return [(rate / value).imag if abs(value) > 10 * error else math.nan for value, rate in values]
