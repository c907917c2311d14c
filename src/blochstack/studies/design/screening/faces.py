"""Join a meshed part to Fourier harmonics at one of its ends.

A port of harmonics limits the *traction* to those harmonics, which suits a face that cuts stiff
or clamped bodies. At a traction-free hole it would act as a clamp, so there the *displacement*
is limited instead: the slab gets a port of polynomials, and an ideal transformer joins the two.
"""

import numpy as np

from blochstack.fem.traces import Trace
from blochstack.fem.weak_form import Equation
from blochstack.mesh.geometry.drawing import OUTSIDE
from blochstack.model.materials import CLAMPS, Uniform
from blochstack.numerics import polynomials
from blochstack.numerics.smatrix import SMatrix, adjoint, block_diagonal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import FourierPort, PanelPort, channel_impedance

Spans = list[tuple[float, float]]
_CLAMP = 10.0  # a stiffer spring would lock the harmonics beyond the body too


def bodies_on(equation: Equation, side: int, physics: str) -> tuple[Spans, Spans]:
    """The ranges of y where an end of the slab lies in a free body, and in a clamped one."""
    drawing = equation.mesh.drawing
    found: tuple[Spans, Spans] = ([], [])
    for edge in drawing.edges:
        if edge.ends[0].real == edge.ends[1].real == drawing.faces[-side]:
            filling = drawing.regions[edge.right if edge.left == OUTSIDE else edge.left].filling
            if isinstance(filling, str):
                low, high = sorted(end.imag for end in edge.ends)
                found[CLAMPS[physics][filling]].append((low, high))
    return found


def panels_on(equation: Equation, side: int) -> PanelPort:
    trace = Trace(equation.space, equation.mesh.drawing.faces[-side], 1 - 2 * side)
    return PanelPort.on(trace, equation.space.degree)


def transformer(
    window: FourierPort, panels: PanelPort, clamped: Spans, setting: WaveBatch
) -> SMatrix:
    """Harmonics on the left, panels on the right. Springs hold the ``clamped`` ranges still."""
    roots = [np.sqrt(channel_impedance(port, setting)) for port in (window, panels)]
    ratio = roots[1][:, :, None] * _overlaps(panels, window, list(panels.panels), setting)
    ratio /= roots[0][:, None, :]
    identity = np.tile(np.eye(ratio.shape[2]), (len(setting), 1, 1))
    spread = np.concatenate([identity, ratio], axis=1)
    springs = _overlaps(window, window, clamped, setting) / roots[0][:, None] / roots[0][..., None]
    load = adjoint(spread) @ spread + 1j * _CLAMP * window.wavenumber * springs
    whole = 2 * spread @ np.linalg.solve(load, adjoint(spread)) - np.eye(spread.shape[1])
    return SMatrix.split(whole, ratio.shape[2])


def widener(
    window: FourierPort, own: FourierPort, material: Uniform, setting: WaveBatch
) -> SMatrix:
    """``window`` on the left, fewer harmonics on the right. The rest die in ``material``."""
    c = setting.components
    admittance = (
        setting.medium(material).plane_waves(setting.harmonics(window.orders), 1).admittance
    )
    impedance = window.impedance(setting)[..., None, None]
    reflection = 2 * impedance * np.linalg.inv(impedance * np.eye(c) + admittance) - np.eye(c)
    first, stop = own.first - window.first, own.stop - window.first
    reflection[:, first:stop] = 0
    passing = np.tile(np.eye(c * window.size)[c * first : c * stop], (len(setting), 1, 1))
    nothing = np.zeros((len(setting), c * own.size, c * own.size))
    return SMatrix(block_diagonal(reflection), passing, adjoint(passing), nothing)


def _overlaps(
    rows: FourierPort | PanelPort, columns: FourierPort, spans: Spans, setting: WaveBatch
) -> np.ndarray:
    """Inner products (wave, channel, channel) of two ports' functions, over some ranges of y."""
    low, high = np.reshape(spans, (-1, 2)).T[:, :, None]
    nodes, weights = polynomials.gauss(12 + int(columns.wavenumber * (high - low).max(initial=0)))
    heights = (low + (high - low) * nodes).ravel()
    test, trial = (port.functions(heights, setting.k2) for port in (rows, columns))
    products = (test.conj() * ((high - low) * weights).ravel()) @ trial.swapaxes(1, 2)
    return np.kron(products, np.eye(setting.components)[None])
