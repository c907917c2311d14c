"""Exact solutions, written without the package's own physics."""

import numpy as np


def layered(left, layers, right, omega, k2):
    """r and t of scalar layers (G, rho, width) between half-spaces (G, rho), by transfer matrix."""

    def admittance(modulus, rho):
        root = np.sqrt(complex(omega**2 * rho / modulus - k2**2))
        return modulus * (root if root.imag >= 0 else -root)

    state = np.array([1, 1j * admittance(*right)])
    for modulus, rho, width in reversed(layers):
        k = admittance(modulus, rho) / modulus
        sine = width * np.sinc(k * width / np.pi)
        back = [[np.cos(k * width), -sine / modulus], [modulus * k**2 * sine, np.cos(k * width)]]
        state = back @ state
    incident, reflected = (
        state[0] + sign * state[1] / (1j * admittance(*left)) for sign in (1, -1)
    )
    return reflected / incident, 2 / incident


def elastic_waves(material, omega, k2):
    """Columns (displacement, traction) of P and S going right, then left; and their k_x."""
    lame, shear, density = material
    columns, across = [], []
    for sign in (1, -1):
        for modulus, transverse in ((lame + 2 * shear, False), (shear, True)):
            k = omega * np.sqrt(complex(density / modulus))
            kx = sign * np.sqrt(k**2 - k2**2)
            ux, uy = np.array([-k2, kx] if transverse else [kx, k2]) / k
            normal = (lame + 2 * shear) * kx * ux + lame * k2 * uy
            columns.append([ux, uy, 1j * normal, 1j * shear * (k2 * ux + kx * uy)])
            across.append(kx)
    return np.array(columns).T, np.array(across)


def elastic_layered(left, layers, right, omega, k2, kind):
    """(r_p, r_s, t_p, t_s) of layers (material, width). With none, these are Zoeppritz's."""
    onward = elastic_waves(right, omega, k2)[0][:, :2]
    for material, width in reversed(layers):
        waves, across = elastic_waves(material, omega, k2)
        onward = waves * np.exp(-1j * across * width) @ np.linalg.solve(waves, onward)
    waves = elastic_waves(left, omega, k2)[0]
    return np.linalg.solve(np.hstack([-waves[:, 2:], onward]), waves[:, "ps".index(kind)])


def slit_screen_reflection(omega, fill):
    """r of a thin traction-free screen that covers ``fill`` of a unit period, for long waves.

    It acts as a jump in u of 2c ∂u/∂x, with the blockage c = −ln(cos(π fill / 2)) / π.
    """
    blockage = -np.log(np.cos(np.pi * fill / 2)) / np.pi
    return -1j * omega * blockage / (1 - 1j * omega * blockage)


def backed(left, layers, wall, omega, k2):
    """r of scalar layers before a wall on which (u, G ∂u/∂x) is in proportion to ``wall``."""
    state = np.array(wall, dtype=complex)
    for modulus, rho, width in reversed(layers):
        k = np.sqrt(complex(omega**2 * rho / modulus - k2**2))
        cosine, sine = np.cos(k * width), np.sin(k * width)
        state = [[cosine, -sine / (k * modulus)], [modulus * k * sine, cosine]] @ state
    admittance = 1j * left[0] * np.sqrt(complex(omega**2 * left[1] / left[0] - k2**2))
    return (state[0] - state[1] / admittance) / (state[0] + state[1] / admittance)


def immersed_plate(fluid, solid, width, omega, k2):
    """r and t in pressure of a plate (λ, μ, ρ) in a fluid (density, speed).

    On each face uₓ = ∂ₓp / (ρω²), σₓₓ = −p, and there is no shear.
    """
    waves, across = elastic_waves(solid, omega, k2)
    slope = 1j * np.sqrt((omega / fluid[1]) ** 2 - k2**2) / (fluid[0] * omega**2)
    onward, back, nothing = np.array([[slope, -1, 0], [-slope, -1, 0], [0, 0, 0]])
    first, last = waves[[0, 2, 3]], (waves * np.exp(1j * across * width))[[0, 2, 3]]
    rows = np.column_stack([-back, nothing, first]), np.column_stack([nothing, -onward, last])
    return np.linalg.solve(np.vstack(rows), np.append(onward, nothing))[:2]
