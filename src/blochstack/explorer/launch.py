"""The way in to the live designer."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import closing, suppress
from importlib.util import find_spec
from typing import Any, Self

from blochstack.explorer.designer import Designer
from blochstack.explorer.examples import EXAMPLES, example
from blochstack.io.case.reading import Case, load_case
from blochstack.io.files import FilePath
from blochstack.model import checks
from blochstack.model.errors import InputError


def explore(
    case: Case | FilePath | None = None, *, tolerance: float = 1e-4, port: int = 0
) -> "Explorer":
    """Start the live designer on a Case or a case file, or else on the examples.

    It returns at once, and serves from a thread on the loopback address: on this ``port``, or by
    default on any free one. As the last value of a Jupyter cell, it shows there.
    """
    if not find_spec("bokeh"):
        raise InputError(
            "explore", 'needs Bokeh; in blochstack\'s folder, run: pip install ".[explore]"'
        )
    tolerance, port = checks.tolerance(tolerance), checks.count("port", port, 0, 65_535)
    if case is None:
        return Explorer(example(next(iter(EXAMPLES))), tolerance, port, offers_examples=True)
    return Explorer(case if isinstance(case, Case) else load_case(case), tolerance, port)


class Explorer:
    """A running designer. Open its ``url``, read its ``case``, and ``close`` it."""

    def __init__(
        self, case: Case, tolerance: float, port: int, offers_examples: bool = False
    ) -> None:
        from blochstack.explorer.server import Server

        started: Future[str] = Future()

        def post(*call: Any) -> None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(*call)

        async def serve() -> None:
            self._loop, self._closed = asyncio.get_running_loop(), asyncio.Event()
            try:
                with closing(Designer(case, tolerance, post)) as self._designer:
                    server = Server(self._designer, port, offers_examples)
                    started.set_result(server.url)
                    await self._closed.wait()
                    server.stop()
            except Exception as error:
                started.set_exception(error)

        self._post = post
        self._thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        self._thread.start()
        self.url = started.result()

    @property
    def case(self) -> Case:
        """The case as it now stands on the page."""
        return self._designer.case

    def close(self) -> None:
        """Stop serving. ``case`` can still be read."""
        self._post(self._closed.set)
        self._thread.join(5)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Explorer({self.url!r})"

    def _repr_html_(self) -> str:
        return f'<iframe src="{self.url}" width="100%" height="820" style="border: 0"></iframe>'
