"""The progress of a search, whose stages start one another."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from blochstack.model.stack import Stack
from blochstack.studies.parallel.progress import progress_bar


class Leader(NamedTuple):
    """The best design that a stage has seen, not yet verified. Less ``cost`` is better."""

    cost: float
    score: float
    stack: Stack
    parameters: Mapping[str, float] = {}


_WATCHER: ContextVar[Callable[[Leader], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[Leader], None]) -> Iterator[None]:
    """It hears of the leaders that this thread finds."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def announce(
    cost: float, sign: float, stack: Callable[[], Stack], parameters: Mapping[str, float] = {}
) -> None:
    """The ``stack`` is built only if someone is watching. Its score is ``sign`` times its cost."""
    if (watcher := _WATCHER.get()) and cost < float("inf"):
        watcher(Leader(cost, sign * cost, stack(), parameters))


class Progress:
    """One bar at a time: a task that starts within another is silent."""

    def __init__(self, shown: bool | None) -> None:
        self._shown, self._depth = shown, 0

    @contextmanager
    def task(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        """Gives the function that advances the bar by some count."""
        done = 0

        def advance(count: int) -> None:
            nonlocal done
            show(done := done + count, total)

        with progress_bar(label, False if self._depth or not total else self._shown) as show:
            self._depth += 1
            try:
                advance(0)
                yield advance
            finally:
                self._depth -= 1
