"""Keep BLAS to one thread: our dense matrices are small, and more threads only slow them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_OPEN: dict[int, list[tuple[LibController, int]]] = {}  # what each open context has to put back


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries(with_scipy: bool) -> list[LibController]:
    """``with_scipy`` only keys the cache: importing SciPy loads a second BLAS."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _limit() -> list[tuple[LibController, int]]:
    counts = [(each, each.num_threads) for each in _libraries("scipy.linalg" in sys.modules)]
    changed = [(library, count) for library, count in counts if count != 1]
    for library, _ in changed:
        library.set_num_threads(1)
    return changed


@contextmanager
def single_threaded() -> Iterator[None]:
    """threadpoolctl's own context manager would take a tenth of the time of a repeated solve."""
    changed = _limit()
    _OPEN[id(changed)] = changed
    try:
        yield
    finally:
        del _OPEN[id(changed)]
        for library, count in changed:
            library.set_num_threads(count)


def limit_new_libraries() -> None:
    """Extend any open context to a BLAS that was loaded within it."""
    for changed in list(_OPEN.values())[:1]:  # the outermost, which closes last
        changed += _limit()
