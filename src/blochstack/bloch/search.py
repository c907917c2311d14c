"""Find a medium's modes to a tolerance."""

import numpy as np

from blochstack.bloch.basis import ModeBasis
from blochstack.bloch.modes import Modes
from blochstack.mesh.admission import admit
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.model import checks, limits
from blochstack.model.errors import InputError
from blochstack.model.materials import GradedMaterial, Uniform
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.resolution import degrees_for, safety_factor
from blochstack.numerics.threads import single_threaded
from blochstack.physics.waves import WaveBatch


def modes(
    cell: Cell,
    wave: Wave,
    count: int,
    *,
    period: float,
    exterior: Uniform | None = None,
    tolerance: float = 1e-4,
) -> Modes:
    """The ``count`` least evanescent Bloch modes each way, at the wave's frequency and k₂.

    The wave's angle is measured in ``exterior``, by default the cell's background. A wave that
    is given by ``k2`` need not propagate there.
    """
    count = checks.count("count", count, 1, limits.MODES)
    period, tolerance = checks.positive("period", period), checks.tolerance(tolerance)
    cell.check(period, (exterior or cell.background).physics)
    waves = cell_waves(cell, [wave], period, exterior)
    admit([cell], [], waves)
    pattern = pattern_of(cell, period)

    def trial(degree: int, _: np.ndarray) -> Trial[ModeBasis]:
        basis = ModeBasis(pattern, waves, degree, count)
        return Trial(
            basis,
            safety_factor(basis.form.mesh.unresolved, degree),
            basis.form.dofs.entries * count,
            probes=basis.probes,
        )

    with single_threaded():
        ladder = converge(trial, mode_distance, tolerance, degrees_for(tolerance, head_start=1))
    basis, estimate, notes = ladder.single(tolerance)
    if basis.cut_short:
        notes += (f"More than {count} modes propagate each way; raise the count to see all.",)
    return Modes(estimate, estimate <= tolerance, notes, basis)


def cell_waves(
    cell: Cell, incident: list[Wave], period: float, exterior: Uniform | None
) -> WaveBatch:
    """The batch for a medium on its own, where ``exterior`` only turns angles into k₂."""
    background = cell.background
    if any(wave.angle for wave in incident):
        if exterior is None and isinstance(background, GradedMaterial):
            raise InputError("exterior", "is missing; an angle needs a uniform material")
        return WaveBatch.incident(incident, exterior or background, period)  # type: ignore[arg-type]
    omega, k2 = np.array([(wave.omega, wave.k2 or 0.0) for wave in incident]).T
    unscaled = WaveBatch.bulk(omega, k2, background.physics, period, 1.0)
    if isinstance(background, GradedMaterial):
        modulus = unscaled.profiles(
            background, np.array([(cell.length or period) / period + 1j]) / 2
        )[0, 0]
    else:
        modulus = unscaled.medium(background).modulus[0]
    return WaveBatch.bulk(omega, k2, background.physics, period, float(abs(modulus)) or 1.0)


def mode_distance(coarse: ModeBasis, fine: ModeBasis) -> float:
    """The largest |Δκ|ℓ / max(1, |κ|ℓ), with the modes of each direction paired one to one.

    The last mode may tie in decay with one that was left out, its mirror image in Re κ.
    """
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
