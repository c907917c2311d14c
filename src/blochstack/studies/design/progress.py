"""The progress of a search, whose stages start one another."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from blochstack.studies.parallel.progress import progress_bar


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
