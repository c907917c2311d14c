"""Where diffraction orders start to propagate, over the points of a sweep."""

import tomllib
from typing import Any

import numpy as np

from blochstack.io.case.reading import Case
from blochstack.model.exterior import half_spaces
from blochstack.physics.waves import WaveBatch


def rayleigh_levels(sweep: Any, case: Case | None) -> list[np.ndarray]:
    """For each order that opens, k − |k₂ + 2πm/d| at every point: zero on its Rayleigh line.

    There are none if the half-spaces are not known, if the sweep varies them, or for
    waves out of the plane.
    """
    if case is None and not sweep.attrs.get("case"):
        return []
    case = case or Case.from_dict(tomllib.loads(sweep.attrs["case"]))
    stack, like = case.stack, sweep["transmittance"]
    if stack.period_z or any(case.waves.azimuths) or not next(iter(case.waves)).is_plane:
        return []
    omega, k2 = (
        sweep[name].broadcast_like(like).transpose(*like.dims).values.ravel()
        for name in ("omega", "k2")
    )
    if case.waves.lateral.name == "k2":
        k2 = k2 * case.waves.lateral.unit.scale
    media = dict.fromkeys(half_spaces(stack).values())
    waves = WaveBatch.bulk(omega, k2, stack.physics, stack.period, 1.0)
    squared = np.zeros((len(media), len(omega), len(waves.types)))
    for own, medium in zip(squared, map(waves.medium, media), strict=True):
        own[:, : medium.components] = medium.wavenumbers_squared.real
    ky = abs(waves.k2[:, None] + 2 * np.pi * sweep["m"].values)
    levels = np.sqrt(np.maximum(squared, 0))[:, :, None] - ky[..., None]  # (medium, point, m, type)
    # The sweep has an amplitude wherever an order propagates. If that is not where these levels
    # are positive, it has varied the half-spaces or the period, and the lines would be wrong.
    listed = (sweep["r"].notnull() | sweep["t"].notnull()).transpose(*like.dims, ...).values
    clear = (abs(levels) > 1e-6).all(0) & like.notnull().values.reshape(-1, 1, 1)
    if (((levels > 0).any(0) != listed.reshape(clear.shape)) & clear).any():
        return []
    lines = np.moveaxis(levels, 1, -1).reshape(-1, *like.shape)
    return [line for line in lines if (line > 0).any() and (line < 0).any()]
