"""Refuse, before any work, a sweep whose results would not fit in memory."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from blochstack.model.errors import InputError
from blochstack.scattering.illumination import Illumination
from blochstack.studies.sweep.grid import Grid

# At the peak, as the results are joined and written: for a point, and for each order and type.
_POINT_BYTES, _CHANNEL_BYTES = 300, 250
_ALWAYS_FITS = 100_000  # points
_CONTROL_GROUPS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def check_memory(grid: Grid) -> None:
    if grid.size <= _ALWAYS_FITS:
        return
    stack, omegas, _ = grid.variants[0]
    channels = 1
    with suppress(InputError):  # Such waves fail one by one, later.
        laterals = [each for each in grid.laterals if grid.lateral.name == "k2" or abs(each) < 90]
        illumination = Illumination(
            [grid.wave(max(omegas), end(laterals)) for end in (min, max)], stack
        )
        channels = len(illumination.outer) * len(illumination.types)
    needed = grid.size * (_POINT_BYTES + _CHANNEL_BYTES * channels)
    room = available_bytes()
    if needed > room:
        raise InputError(
            "wave",
            f"makes {grid.size:,} points, whose results need about {needed / 1e9:.0f} GB of the "
            f"{room / 1e9:.0f} GB here; split the sweep into several",
        )


def available_bytes() -> float:
    """The least of the machine's memory and any caps on this process; infinite if unknown."""
    caps = [math.inf]
    if sys.platform != "win32":
        import resource

        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        caps.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTROL_GROUPS:
        with suppress(OSError, ValueError):
            caps.append(int(Path(path).read_text()))
    return min(cap for cap in caps if cap > 0)
