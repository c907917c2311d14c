"""Tasks on dask.distributed. Inputs and results travel over its connections, never by disk."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import cloudpickle

from blochstack.model.errors import InputError
from blochstack.numerics.threads import single_threaded
from blochstack.version import __version__

Function = Callable[[Any, Any], Any]
_CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 3


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler", 'needs Dask; install this package with its "dask" extra'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "scheduler", f"cannot be reached at {address} ({error}); check that it is running"
        ) from None


def map_on_cluster(
    client: Any, function: Function, tasks: Iterator[tuple[int, Any]], shared: Any
) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, as_completed

    if not hasattr(client, "submit"):
        raise InputError("client", f"must be a dask.distributed Client, not {client!r}")
    # Dask can recompute a task that is lost with its worker, but not scattered data. As bytes,
    # the inputs are also safe from its habit of taking tuples and lists apart.
    common = client.submit(_unpack, cloudpickle.dumps((function, shared)), __version__, pure=False)
    running: dict[Any, int] = {}
    finished = as_completed(loop=client.loop)
    try:
        while True:
            room = _QUEUED_PER_THREAD * max(2, sum(client.nthreads().values())) - len(running)
            for index, task in islice(tasks, max(room, 0)):
                future = client.submit(_run, common, cloudpickle.dumps(task), pure=False)
                running[future] = index
                finished.add(future)
            if not running:
                return
            future = next(finished)
            yield running.pop(future), future.result()
    except KilledWorker:
        raise InputError("scheduler", "keeps losing its workers; give them more memory") from None
    finally:
        if client.status == "running":
            client.cancel([*running, common])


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
