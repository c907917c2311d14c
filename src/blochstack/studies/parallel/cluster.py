"""Tasks on dask.distributed. Inputs and results travel over its connections, never by disk."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import cloudpickle

from blochstack.model.errors import InputError
from blochstack.numerics.threads import single_threaded
from blochstack.studies.parallel.progress import say
from blochstack.version import __version__

Function = Callable[[Any, Any], Any]
_CONNECT_SECONDS, _POLL_SECONDS = 10, 2
_QUEUED = 3  # tasks for each thread
_LOST = "was lost; start it again, and the same command resumes from what was finished"


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client whose troubles reach the user as our errors, not as Dask's logged tracebacks."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler", 'needs Dask; install this package with its "dask" extra'
        ) from None
    names = "distributed", "distributed.client", "distributed.batched", "tornado"
    logs = {log: log.level for log in map(logging.getLogger, names)}
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                "scheduler", f"cannot be reached at {address} ({error}); check that it is running"
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=_POLL_SECONDS)
    finally:
        for log, level in logs.items():
            log.setLevel(level)


def map_on_cluster(
    client: Any, function: Function, tasks: Iterator[tuple[int, Any]], shared: Any
) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, wait

    if not hasattr(client, "submit"):
        raise InputError("client", f"must be a dask.distributed Client, not {client!r}")
    running: dict[Any, int] = {}
    common, idle = None, False
    try:
        # Dask can recompute a task that is lost with its worker, but not scattered data. As bytes,
        # the inputs are also safe from its habit of taking tuples and lists apart.
        job = cloudpickle.dumps((function, shared))
        common = client.submit(_unpack, job, __version__, pure=False)
        while True:
            threads = _threads(client)
            for index, task in islice(tasks, max(_QUEUED * max(2, threads) - len(running), 0)):
                running[client.submit(_run, common, cloudpickle.dumps(task), pure=False)] = index
            if not running:
                return
            try:
                with client.as_current():
                    finished = wait(list(running), _POLL_SECONDS, "FIRST_COMPLETED").done
            except TimeoutError:
                if not threads and not idle:
                    say("note: the scheduler has no workers; waiting for one to join")
                idle = not threads
                continue
            for future in finished:
                yield running.pop(future), future.result()
    except KilledWorker:
        raise InputError("scheduler", "keeps losing its workers; give them more memory") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | FutureCancelled):
            raise
        raise InputError("scheduler", _LOST) from None
    finally:
        if client.status == "running" and common is not None:
            with suppress(OSError):
                client.cancel([*running, common])


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return sum(client.nthreads().values())


def _unpack(job: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(
            "scheduler", f"has a worker with blochstack {__version__}; install {version} there"
        )
    return cloudpickle.loads(job)


def _run(job: tuple[Function, Any], task: bytes) -> Any:
    function, shared = job
    with single_threaded():
        return function(shared, cloudpickle.loads(task))
