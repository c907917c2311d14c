"""Keep BLAS to one thread: our dense matrices are small, and more threads only slow them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (so that its BLAS is loaded, and can be found)
from threadpoolctl import LibController, ThreadpoolController


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def single_threaded() -> Iterator[None]:
    """threadpoolctl's own context manager would take a tenth of the time of a repeated solve."""
    counts = [(library, library.num_threads) for library in _libraries()]
    changed = [(library, count) for library, count in counts if count != 1]
    for library, _ in changed:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in changed:
            library.set_num_threads(count)
