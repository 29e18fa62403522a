"""Run independent tasks here, in local processes, or on a Dask cluster.

The tasks are the same in every mode and their results come back in order, so the output is identical.
"""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from reliacli import progress
from reliacli.errors import ReliaError, Unsolvable, require_extra

Result = TypeVar("Result")
WAIT = 15  # seconds, for a scheduler to answer or to have a worker
RETRIES = 3  # of a task whose worker is lost


class Workers(NamedTuple):
    jobs: int = 1
    scheduler: str | None = None

    def run(self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], label: str) -> list[Result]:
        if self.scheduler:
            results = _on_cluster(function, tasks, self.scheduler)
        elif self.jobs > 1 and len(tasks) > 1:
            results = _in_processes(function, tasks, min(self.jobs, len(tasks)))
        else:
            results = (function(*task) for task in tasks)
        done: list[Result] = []
        with progress.working(label, len(tasks) if len(tasks) > 1 else None) as report:
            for result in results:
                done.append(result)
                report(len(done))
        return done


@contextmanager
def _inherited_by_children() -> Iterator[None]:
    """Children leave Ctrl-C to their parent, and do not each start a thread for every core."""
    added = [name for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS") if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if hasattr(signal, "pthread_sigmask") else None
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        if blocked is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _in_processes(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], jobs: int, seconds: float | None = None
) -> Iterator[Result]:
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        with _inherited_by_children():
            futures = [pool.submit(function, *task) for task in tasks]
        for future in futures:
            yield future.result(seconds)
    except BrokenProcessPool:
        raise Unsolvable("a worker process died, most likely for lack of memory", remedy="Use fewer --jobs.") from None
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown()


def within(seconds: float, function: Callable[..., Result], *args: Any) -> Result:
    """Call a function in a process of its own, which is ended with a TimeoutError if it takes too long."""
    return list(_in_processes(function, [args], 1, seconds))[0]


def _call(function: Callable[..., Result], packed: bytes) -> Result | ReliaError:
    """On a Dask worker. Our own errors are results, so that Dask neither retries nor logs them."""
    import pickle

    try:
        return function(*pickle.loads(packed))
    except ReliaError as problem:
        return problem


def _on_cluster(function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], address: str) -> Iterator[Result]:
    require_extra("distributed", "cluster", "--scheduler")
    import pickle

    from distributed import Client

    try:
        with Client(address, timeout=WAIT, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=WAIT)
            # Packed, because Dask would otherwise look into the model's tuples for tasks of its own.
            futures = [
                client.submit(_call, function, pickle.dumps(task), pure=False, retries=RETRIES) for task in tasks
            ]
            for future in futures:
                while not future.done():
                    try:
                        future.exception(timeout=1)
                    except TimeoutError:
                        client.wait_for_workers(1, timeout=4 * WAIT)
                if isinstance(result := future.result(), ReliaError):
                    raise result
                yield result
    except ReliaError:
        raise
    except Exception as problem:  # Dask has no common base class for what can go wrong on a cluster
        remedy = "Start it with `dask scheduler` and `dask worker ADDRESS`, with this relia installed on each worker."
        raise ReliaError(
            f"the Dask cluster at {address} failed: {problem or type(problem).__name__}", remedy=remedy
        ) from None
