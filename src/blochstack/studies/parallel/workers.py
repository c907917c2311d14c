"""Run tasks on this machine's cores or on a Dask cluster, and yield results as they finish."""

import io
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from itertools import chain, islice
from multiprocessing.connection import wait as wait_for_handles
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, Self

import cloudpickle  # a stack may hold the user's own functions, which plain pickle refuses

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.numerics.threads import available_cores, single_threaded
from blochstack.studies.parallel.cluster import Function, connected, map_on_cluster

_FORKS = sys.platform == "linux"
_MOST_RESTARTS = 3
_MOST_ON_WINDOWS = 61  # its limit on the handles that one process can wait for
_SMALL_JOB = 200_000  # bytes: sending these with every task costs far less than new workers

_job: tuple[Function, Any] | None = None
_job_pickle: bytes | None = None


class Workers:
    """``workers`` local processes (default: one a core), or a Dask ``client`` or its address.

    The processes serve one map after another, with what they have imported and cached.
    """

    def __init__(self, workers: int | None = None, client: Any = None) -> None:
        if workers is not None and client is not None:
            raise InputError("workers", "is for this machine; drop it when using a scheduler")
        self.count = (
            available_cores() if workers is None else checks.count("workers", workers, 1, 4096)
        )
        if sys.platform == "win32":
            self.count = min(self.count, _MOST_ON_WINDOWS)
        self._client, self._own_client = client, isinstance(client, str)
        self._pool: ProcessPoolExecutor | None = None
        self._pool_size, self._connection = 0, ExitStack()

    def __enter__(self) -> Self:
        if self._own_client:
            self._client = self._connection.enter_context(connected(self._client))
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_pool()
        self._connection.close()

    def map_unordered(
        self, function: Function, tasks: Iterable[Any], shared: Any
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield (index of the task, function(shared, task)). Tasks are drawn only as needed.

        ``function`` must be defined at the top of a module. A large ``shared`` is sent to a worker
        once. The tasks of a worker that dies are run again.
        """
        numbered = enumerate(tasks)
        if self._client is not None:
            yield from map_on_cluster(self._client, function, numbered, shared)
            return
        first = list(islice(numbered, self.count))
        if len(first) > 1 and not multiprocessing.current_process().daemon:
            yield from self._map_on_pool(function, chain(first, numbered), shared, len(first))
            return
        for index, task in chain(first, numbered):
            yield index, _run_task(function, shared, task)

    def _map_on_pool(
        self, function: Function, tasks: Iterator[tuple[int, Any]], shared: Any, count: int
    ) -> Iterator[tuple[int, Any]]:
        unfinished: dict[int, Any] = {}
        for restart in range(_MOST_RESTARTS + 1):
            # A worker is most often killed for want of memory, so go on with just one.
            pool, job = self._pool_for(1 if restart > 1 else count, function, shared)
            queue = chain(list(unfinished.items()), tasks)
            running: dict[Future, int] = {}
            try:
                while True:
                    for index, task in islice(queue, 2 * count - len(running)):
                        unfinished[index] = task
                        running[pool.submit(_run_job, job, cloudpickle.dumps(task))] = index
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        result, index = future.result(), running.pop(future)
                        del unfinished[index]
                        yield index, result
            except BrokenProcessPool:
                self._stop_pool()
            except BaseException:  # tasks may still be running
                self._stop_pool()
                raise
        raise InputError(
            "workers", "keep dying, perhaps for want of memory; use fewer, or a looser tolerance"
        )

    def _pool_for(
        self, count: int, function: Function, shared: Any
    ) -> tuple[ProcessPoolExecutor, bytes | None]:
        """The running pool and the job to send it; or a new one, which starts with the job."""
        if self._pool and self._pool_size >= count and (job := _small_pickle((function, shared))):
            return self._pool, job
        self._stop_pool()
        self._pool, self._pool_size = _new_pool(count, function, shared), count
        return self._pool, None

    def _stop_pool(self) -> None:
        if self._pool is not None:
            processes = list((self._pool._processes or {}).values())
            for process in processes:
                process.terminate()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


class _SmallFile(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _SMALL_JOB:
            raise OverflowError
        return super().write(data)


def _small_pickle(job: Any) -> bytes | None:
    """None if the job is large, or if only a fork can pass it on."""
    try:
        cloudpickle.dump(job, file := _SmallFile())
    except Exception:
        return None
    return file.getvalue()


def _run_task(function: Function, shared: Any, task: Any) -> Any:
    with single_threaded():
        return function(shared, task)


def _new_pool(count: int, function: Function, shared: Any) -> ProcessPoolExecutor:
    """Forking spares each worker a second of imports, where it is safe."""
    job = function, shared
    if _FORKS:
        return ProcessPoolExecutor(
            count, multiprocessing.get_context("fork"), _start_worker, (job,)
        )
    return ProcessPoolExecutor(count, _Spawning(), _start_worker, (cloudpickle.dumps(job),))


class _Spawned(SpawnProcess):
    """Starts without running the user's script again, so the script needs no main guard.

    Whatever a task uses of the script comes with it, by value.
    """

    def start(self) -> None:
        script = sys.modules["__main__"]
        sys.modules["__main__"] = ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Spawning(SpawnContext):
    Process = _Spawned


def _start_worker(job: Any) -> None:
    global _job
    if isinstance(job, bytes):
        job = cloudpickle.loads(job)
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    # Forked siblings hold the parent's end of the pipe open, so watch its number too.
    while os.getppid() == parent.pid and not wait_for_handles([parent.sentinel], timeout=0.5):
        pass
    os._exit(1)


def _run_job(job: bytes | None, task: bytes) -> Any:
    global _job, _job_pickle
    if job != _job_pickle:
        assert job is not None
        _job, _job_pickle = cloudpickle.loads(job), job
    assert _job is not None
    return _run_task(*_job, cloudpickle.loads(task))
