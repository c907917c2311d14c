"""Find a medium's modes to a tolerance."""

from dataclasses import replace

import numpy as np

from blochstack.bloch.basis import ModeBasis
from blochstack.bloch.modes import Modes, SheetModes
from blochstack.bloch.sheets import FAINTEST, SheetBasis
from blochstack.mesh.admission import admit
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.narrows import wall_notes
from blochstack.model import checks
from blochstack.model.air import Air
from blochstack.model.errors import InputError
from blochstack.model.materials import (
    COUPLED,
    OPTICAL,
    GradedMaterial,
    Material,
    Uniform,
    physics_of,
)
from blochstack.model.notes import material_notes
from blochstack.model.stack import Cell, check_sheet_materials, check_wall_losses
from blochstack.model.wave import Wave, checked_for
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.resolution import degrees_for, safety_factor
from blochstack.numerics.threads import single_threaded
from blochstack.physics.waves import WaveBatch, is_conical, is_magnetic

# A mode that decays in a narrow throat can rest on a wrong κ for two degrees. Its error is then up
# to this many times the share of its mass in the highest degree.
_ERROR_PER_ROUGHNESS = 15
_MORE = "More than {} modes propagate each way; raise the count to see all."


def modes(
    cell: Cell,
    wave: Wave,
    count: int,
    *,
    period: float | tuple[float, float],
    exterior: Uniform | None = None,
    wall_losses: bool = False,
    air: Air | None = None,
    tolerance: float = 1e-4,
) -> Modes:
    """The ``count`` least evanescent Bloch modes each way, at the wave's frequency and k₂.

    The wave's angle is measured in ``exterior``, by default the cell's background. A wave that
    is given by ``k2`` need not propagate there. ``wall_losses`` and ``air`` are as for a Stack,
    and so is a pair of periods.
    """
    count = checks.mode_count("count", count)
    period, period_z = checks.periods(period)
    tolerance = checks.tolerance(tolerance)
    physics = physics_of([*filter(None, [exterior]), *cell.fillings()])
    cell.check(period, physics, bool(period_z))
    if aspect := (period_z or 0) / period:
        check_sheet_materials(cell.fillings(), physics)
    check_wall_losses(wall_losses, air := air or Air(), physics)
    pattern = pattern_of(cell, period)
    wave = wave.within(exterior or pattern.background)
    waves = replace(
        cell_waves(cell, [wave], period, exterior, aspect), air=air if wall_losses else None
    )
    admit([cell], [], waves)
    if aspect:
        return _sheet_modes(cell, wave, waves, count, tolerance)

    def trial(degree: int, _: np.ndarray) -> Trial[ModeBasis]:
        basis = ModeBasis(pattern, waves, degree, count)
        return Trial(
            basis,
            safety_factor(basis.form.mesh.unresolved, degree),
            basis.form.dofs.entries * count,
            least_error=_ERROR_PER_ROUGHNESS * basis.roughness,
            probes=basis.probes,
        )

    with single_threaded():
        ladder = converge(trial, mode_distance, tolerance, degrees_for(tolerance, head_start=1))
    basis, estimate, notes = ladder.single(tolerance)
    if notes and count > 1:
        notes += ("The least evanescent modes converge first; try a lower count.",)
    notes += (_MORE.format(count),) * basis.cut_short
    notes += material_notes(cell.fillings(), [wave.omega])
    if waves.air:
        notes += wall_notes([(Slice(pattern, 0.0, 3 * pattern.length),)], waves)
    return Modes(estimate, estimate <= tolerance, notes, basis, wave)


def _sheet_modes(cell: Cell, wave: Wave, waves: WaveBatch, count: int, tolerance: float) -> Modes:
    pattern = pattern_of(cell, waves.period)

    def trial(degree: int, _: np.ndarray) -> Trial[SheetBasis]:
        basis = SheetBasis(pattern, waves, degree, count)
        return Trial(basis, safety_factor(basis.exponent, degree), rounding=basis.rounding)

    with single_threaded():
        basis, estimate, notes = converge(trial, mode_distance, tolerance).single(tolerance)
    if basis.count < count:
        notes += (f"Only {basis.count} modes each way keep over {FAINTEST:g} across a cell.",)
    notes += (_MORE.format(count),) * basis.cut_short
    notes += material_notes(cell.fillings(), [wave.omega])
    return SheetModes(estimate, estimate <= tolerance, notes, basis, wave)  # type: ignore[arg-type]


def cell_waves(
    cell: Cell, incident: list[Wave], period: float, exterior: Uniform | None, aspect: float = 0.0
) -> WaveBatch:
    """The batch for a medium on its own, where ``exterior`` only turns angles into k₂."""
    physics = physics_of(cell.fillings())
    background = pattern_of(cell, period).background
    k2, kz = np.array([wave.k2 or 0.0 for wave in incident]), np.zeros(1)
    for wave in incident:
        wave.require_plane()
    kind, turned = incident[0].type, any(wave.azimuth % 180 for wave in incident)
    if physics == OPTICAL:
        checked_for(kind, physics, background)
    if any(wave.angle for wave in incident):
        if exterior is None and isinstance(background, GradedMaterial):
            raise InputError("exterior", "is missing; an angle needs a uniform material")
        host = exterior or background
        if physics == COUPLED or host.physics == physics:
            return WaveBatch.incident(incident, host, period, physics, aspect)
        outside = WaveBatch.incident(incident, host, period, COUPLED)
        k2, kz = outside.k2 / period, outside.kz
    omega = np.array([wave.omega for wave in incident])
    unscaled = WaveBatch.bulk(omega, k2, physics, period, 1.0)
    conical = is_conical(physics, kind, turned)
    magnetic = is_magnetic(physics, kind, conical)
    unscaled = replace(
        unscaled, kz=unscaled.kz + kz, conical=conical, magnetic=magnetic, aspect=aspect
    )
    if isinstance(background, GradedMaterial):
        middle = np.array([(cell.length or period) / period + 1j]) / 2
        modulus, rho = abs(unscaled.profiles(background, middle)[:, 0])
        background = Material(modulus or 1.0, rho, physics=background.physics)
    return unscaled.scaled_to(background)


def mode_distance(coarse: ModeBasis | SheetBasis, fine: ModeBasis | SheetBasis) -> float:
    """The largest |Δκ|ℓ / max(1, |κ|ℓ), with the modes of each direction paired one to one.

    The last mode may tie in decay with one that was left out, its mirror image in Re κ.
    """
    if coarse.count != fine.count:
        return np.inf
    worst = 0.0
    for side in (slice(fine.count), slice(fine.count, None)):
        old, new = (basis.wavenumbers[side] * fine.length for basis in (coarse, fine))
        gaps = new[:, None] - old
        gaps = np.hypot((gaps.real + np.pi) % (2 * np.pi) - np.pi, gaps.imag)
        gaps /= np.maximum(1, abs(new))[:, None]
        for _ in range(fine.count):
            i, j = np.unravel_index(gaps.argmin(), gaps.shape)
            mirrored = abs(new[i] + old[j].conjugate()) / max(1, abs(new[i]))
            worst = max(worst, min(gaps[i, j], mirrored) if i == fine.count - 1 else gaps[i, j])
            gaps[i], gaps[:, j] = np.inf, np.inf
    return float(worst)
