"""Signs of life from a long solve: what it is doing, and a chance to stop it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]
_LISTENERS: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def pulse(stage: str = "") -> None:
    """Called between steps of the work, with words if a new stage begins. A listener may raise."""
    for listener in _LISTENERS.get():
        listener(stage)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _LISTENERS.set((*_LISTENERS.get(), listener))
    try:
        yield
    finally:
        _LISTENERS.reset(token)
