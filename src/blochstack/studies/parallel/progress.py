"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from blochstack.numerics.pulse import listening

Advance = Callable[[int, int], None]  # given how many are done, and how many there are in all
Status = Callable[[], str | None]

FIRST_LINE_SECONDS, _LONGEST_SILENCE = 10.0, 60.0
_STATUSES: ContextVar[list[Status] | None] = ContextVar("statuses", default=None)


@contextmanager
def progress_bar(label: str, shown: bool | None = None) -> Iterator[Advance]:
    """By default a terminal gets a bar, and anything else gets lines."""
    if not (sys.stderr.isatty() if shown is None else shown):
        counts = [0, 0]

        def advance(done: int, total: int) -> None:
            counts[:] = done, total

        with _heartbeat(lambda: f"{label}, {counts[0]:,} of {counts[1]:,}", shown is None):
            yield advance
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # With no thread of its own, it holds no lock when workers are forked.
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True)
    with bar, _heartbeat(lambda: None, _STATUSES.get() is not None):
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)


@contextmanager
def progress_lines(label: str, shown: bool = True) -> Iterator[None]:
    """For work of unknown length. Its lines give the solver's latest stage."""
    stages = [label]

    def note(stage: str) -> None:
        stages[1:] = [stage] if stage else stages[1:]

    with listening(note), _heartbeat(lambda: ", ".join(stages), shown):
        yield


def say(line: str) -> None:
    with suppress(OSError, ValueError):  # a log that is full or closed must not stop the work
        print(line, file=sys.stderr, flush=True)


@contextmanager
def _heartbeat(status: Status, shown: bool) -> Iterator[None]:
    """The outermost of these has a thread, which reports the innermost one's status."""
    if not shown:
        yield
    elif (statuses := _STATUSES.get()) is not None:
        statuses.append(status)
        try:
            yield
        finally:
            statuses.pop()
    else:
        token, ended = _STATUSES.set(statuses := [status]), threading.Event()
        threading.Thread(target=_beat, args=(statuses, ended), daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            _STATUSES.reset(token)


def _beat(statuses: list[Status], ended: threading.Event) -> None:
    start, elapsed = time.monotonic(), 0.0
    while not ended.wait(min(max(FIRST_LINE_SECONDS, elapsed / 6), _LONGEST_SILENCE)):
        elapsed = time.monotonic() - start
        if line := statuses[-1]():
            say(f"progress: {line}, after {elapsed:.0f} s")
