"""One thread that does the newest job, and drops the one before."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from blochstack.numerics.pulse import listening

# A job is safe for this long, or a steady drag would never see an answer.
_GRACE = 0.2


class _Superseded(BaseException):
    """Passes through the handlers that turn a wave's errors into its ``failure``."""


class Worker:
    """A job stops at the solver's next pulse after a newer one is submitted."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._next: Callable[[], None] | None = None
        self._open, self._began = True, 0.0
        self._thread = threading.Thread(target=self._run, name="blochstack solver", daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            self._next = job
            self._changed.notify()

    def close(self) -> None:
        self._open = False
        self.submit(lambda: None)
        self._thread.join(2)

    def pause(self, seconds: float = 0.0) -> None:
        """For a job to call between its stages. It ends the job if a newer one comes."""
        with self._changed:
            if self._changed.wait_for(lambda: self._next, seconds):
                raise _Superseded

    def _check(self, _: str) -> None:
        if self._next and time.monotonic() > self._began + _GRACE:
            raise _Superseded

    def _run(self) -> None:
        while self._open:
            with self._changed:
                job, self._next = self._changed.wait_for(lambda: self._next), None
            self._began = time.monotonic()
            with suppress(_Superseded), listening(self._check):
                job()  # type: ignore[misc]
