"""One row of circular rods at unit period, by Mie coefficients and lattice sums.

A medium is (G, ρ), with the potential u, or (λ, μ, ρ), with the potentials of u = ∇φ + ẑ × ∇ψ.
Around a rod each potential is Σ (aₙ Jₙ(kr) + bₙ Hₙ(kr)) exp(inθ). The rod gives b = T a, and the
other rods add S b to what arrives, so (1 − T S) b = T a. The frequency may be complex.
"""

from functools import lru_cache

import numpy as np
from scipy.special import factorial, hankel1, jv


def wavenumbers(medium, omega):
    """k of each potential: one, or those of P and S."""
    *moduli, density = medium
    moduli = moduli if len(moduli) == 1 else [moduli[0] + 2 * moduli[1], moduli[1]]
    return omega * np.sqrt(density / np.array(moduli, complex))


def across(k, ky):
    """kₓ of waves that travel or decay towards +x, continued to just below the real ω axis."""
    square = (k - ky) * (k + ky)
    root = np.sqrt(square)
    return np.where((square.real < 0) & (root.imag < 0), -root, root)


def lattice_sums(k, k2, count, scale=1.0):
    """S_q scale^q for 0 ≤ q < count, where S_q = Σⱼ H_q(kj) ((−i)^q e^(ik₂j) + i^q e^(−ik₂j)).

    On the steepest path cos θ = 1 + is², Sommerfeld's integral is

        H_q(x) = (−i)^q (1 − i)/π ∫ exp(ix − xs²) cos(qθ) / √(1 + is²/2) ds,

    and the sum over j ≥ 1 is a geometric series under it. The poles of that series lie at 45° to
    the path, and near s = 0 close to a Rayleigh anomaly. With s = s₀ sinh u they stay a fixed
    distance from the real u axis, so the trapezoidal rule converges equally fast however close.
    """
    # k ± k_y must round as it does in ``across``, for the two singularities to cancel.
    along = np.array([k2, -k2])
    phases = k + (along - 2 * np.pi * np.round((k + along).real / (2 * np.pi)))
    inner = 0.5 * np.sqrt(min(1, abs(phases).min(), abs(k)) / abs(k))
    outer, step = np.sqrt((50 + 2.5 * count) / k.real), 0.06
    u = np.arange(step / 2, np.arcsinh(outer / inner), step)
    s = inner * np.sinh(u)
    root = np.sqrt(1 + 0.5j * s**2)
    weights = (1 - 1j) / np.pi * step * inner * np.cosh(u) / root
    series = weights / np.expm1(k * s**2 - 1j * phases[:, None])
    turn = 1 + 1j * s**2 + (1 + 1j) * s * root
    # Starting the products from the Gaussian keeps the high powers from overflowing.
    gaussian = np.exp(-k.real * s**2)
    terms = np.empty((2, count, len(s)), complex)
    terms[:, 0], terms[0, 1:], terms[1, 1:] = gaussian, scale * turn, scale / turn
    above, below = (series / gaussian) @ terms.cumprod(1).sum(0).T
    return (-1) ** np.arange(count) * above + below


def _surface_states(bessel, medium, omega, radius, n):
    """Displacement and traction of Zₙ(kr) exp(inθ) on a rod, as (n, component, potential)."""
    x = wavenumbers(medium, omega) * radius
    table = bessel(np.arange(n.max() + 2)[:, None], x)
    order = abs(n)[:, None]
    sign = np.where(n < 0, (-1.0) ** n, 1)[:, None]
    z = sign * table[abs(n)]
    slope = order * z - sign * x * table[abs(n) + 1]
    if len(x) == 1:
        return np.stack([z, medium[0] * slope], 1)
    spin = 1j * n[:, None]
    direct = medium[1] * ((2 * order**2 - x[1] ** 2) * z - 2 * slope)
    crossed = 2 * medium[1] * spin * (slope - z)
    p = [slope, spin * z, direct, crossed]
    s = [-spin * z, slope, -crossed, direct]
    return np.stack([np.array(p)[..., 0].T, np.array(s)[..., 1].T], -1)


def _mie(host, filling, radius, omega, n, sizes):
    """T as (n, potential, potential), and the log of the product of its denominators.

    T takes aₙ / sizes to bₙ sizes. A void has no traction and a rigid body no displacement.
    """
    count = sizes.shape[1]
    arriving = _surface_states(jv, host, omega, radius, n) * sizes[:, None]
    leaving = _surface_states(hankel1, host, omega, radius, n) / sizes[:, None]
    if isinstance(filling, str):
        kept = {"rigid": slice(count), "void": slice(count, None)}[filling]
        arriving, leaving = arriving[:, kept], leaving[:, kept]
    else:
        order = abs(n)[:, None]
        leading = (wavenumbers(filling, omega) * radius / 2) ** order / factorial(order)
        inside = _surface_states(jv, filling, omega, radius, n) / leading[:, None]
        # Eliminating the inside first keeps the digits of a long wave's tiny T.
        leaving = np.concatenate([inside, leaving], -1)
    return -np.linalg.solve(leaving, arriving)[:, -count:], np.log(np.linalg.det(leaving)).sum()


@lru_cache(64)
def row(host, filling, radius, omega, k2, multipoles, harmonics):
    """The row's scattering matrix between the planes x = ∓radius, and a log determinant.

    The matrix is (side out, side in, potential and harmonic, the same). A plane wave whose
    direction is w = (kₓ + ik_y)/k has aₙ = (i/w)ⁿ, and the row sends 2 (−iw)ⁿ bₙ / kₓ into it.
    The determinant is analytic in ω, and zero at the row's resonances.
    """
    n = np.arange(-multipoles, multipoles + 1)
    ky = k2 + 2 * np.pi * np.arange(-harmonics, harmonics + 1)
    ks = wavenumbers(host, omega)
    sizes = hankel1(abs(n)[:, None], ks * radius)
    mie, log_denominator = _mie(host, filling, radius, omega, n, sizes)
    apart = abs(n[:, None] - n)
    coupling, arriving, leaving = [], [], []
    for k, size in zip(ks, sizes.T, strict=True):
        scale = min(1, abs(k))  # long waves would overflow without it
        sums = lattice_sums(k, k2, 2 * multipoles + 1, scale)[apart]
        scaled = size * scale ** abs(n)
        spare = scale ** (abs(n)[:, None] + abs(n) - apart)
        coupling.append(sums * spare / scaled / scaled[:, None])
        kx = across(k, ky)
        plus, minus = (kx + 1j * ky) / k, (kx - 1j * ky) / k
        larger = np.where(abs(plus) > abs(minus), plus, minus)
        w = np.where(abs(plus) > abs(minus), larger, 1 / larger)
        both = np.array([w, -1 / w])  # towards +x, and towards −x
        reach = np.exp(1j * kx * radius) / size[:, None]
        arriving.append((1j / both[:, None]) ** n[:, None] * reach)
        leaving.append((-1j * both[::-1, None]) ** n[:, None] * reach * 2 / kx)
    unknowns, channels = len(ks) * len(n), len(ks) * len(ky)
    rescattered = np.einsum("npq,qnl->pnql", mie, coupling).reshape(unknowns, unknowns)
    system = np.eye(unknowns) - rescattered
    driven = np.einsum("npq,qsnm->pnsqm", mie, arriving).reshape(unknowns, -1)
    b = np.linalg.solve(system, driven).reshape(len(ks), 1, len(n), -1)
    sent = np.swapaxes(leaving, 2, 3) @ b
    matrix = sent.swapaxes(0, 1).reshape(2, channels, 2, channels).swapaxes(1, 2).copy()
    passing = np.diag(np.exp(2j * radius * across(ks[:, None], ky)).ravel())
    matrix[0, 1] += passing
    matrix[1, 0] += passing
    return matrix, log_denominator + log_determinant(system)


def log_determinant(matrix):
    sign, size = np.linalg.slogdet(matrix)
    return size + 1j * np.angle(sign)
