"""Where a sweep's solves run: here, in local processes or on a Dask cluster, each as an `Executor`."""

import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from importlib import import_module
from multiprocessing import Pipe
from typing import Any

import attrs

from qmcf.base.blame import explained
from qmcf.base.errors import InputError, QmcfError, SolverError, warn
from qmcf.sweeps.design import Design
from qmcf.sweeps.listing import whole
from qmcf.sweeps.solving import Answer, Parcel, attempt

_LIBRARIES = ("loky", "distributed", "dask", "tornado", "asyncio", "concurrent")
_LOGS = (*_LIBRARIES, "distributed.client", "tornado.application")  # Dask gives these levels of their own.
_CONNECT_SECONDS = 5
_MOST_JOBS_PER_CORE = 8
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@attrs.frozen
class Workers:
    """An executor, and how to use it.

    Attributes:
        executor: Runs `task`.
        task: Does the solve that has this number.
        backlog: How many solves to have submitted at once, so that no worker waits.
        died: What a future raises when its worker has died.
        look_in: Tells the user if no worker is left.
    """

    executor: Executor
    task: Callable[[int], Answer]
    backlog: int
    died: type[Exception] = BrokenExecutor
    look_in: Callable[[], None] = lambda: None


def workers_for(design: Design, jobs: int, cluster: str | None) -> AbstractContextManager[Workers]:
    """The workers that a user asked for. None start before the context is entered, or outlive it."""
    jobs = whole("jobs", jobs, 1)
    if cluster is not None:
        if jobs > 1:
            raise InputError("give jobs or cluster, not both: a cluster has its own workers.")
        if not (isinstance(cluster, str) and cluster.strip()):
            raise InputError(f"cluster must be an address such as tcp://127.0.0.1:8786, not {cluster!r}.")
        try:
            import_module("distributed")  # It sets up its logs as it loads.
        except ImportError:
            raise InputError('a cluster needs Dask. Install it with: pip install "qmcf[cluster]"') from None
        return _quietly(_cluster(design, cluster))
    if jobs > _MOST_JOBS_PER_CORE * (cores := os.cpu_count() or 1):
        raise InputError(f"{jobs} jobs are too many for this machine. It has {cores} cores, so try {cores}.")
    if jobs > 1:
        return _quietly(_processes(design, min(jobs, design.size)))
    return nullcontext(Workers(_Here(), partial(attempt, design), 1))


@contextmanager
def _quietly(workers: AbstractContextManager[Workers]) -> Iterator[Workers]:
    """Keep libraries' logs and warnings off the terminal. What matters becomes an error or a row."""
    logs = list(map(logging.getLogger, _LOGS))
    with warnings.catch_warnings(), ExitStack() as undo:
        warnings.filterwarnings("ignore", module=rf"({'|'.join(_LIBRARIES)})\b")
        for log in logs:
            undo.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        with workers as ready:
            yield ready


class _Here(Executor):
    def submit(self, task: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(task(*args, **kwargs))
        return future


class _Pool(Executor):
    """Local processes, which start afresh after one of them dies.

    Unlike the standard library's, loky's processes do not run the user's script again.
    """

    def __init__(self, jobs: int, lifeline: Any) -> None:
        from loky import ProcessPoolExecutor

        self._new = partial(
            ProcessPoolExecutor,
            jobs,
            initializer=_start_worker,
            initargs=(lifeline,),
            env=_ONE_THREAD | {"PYTHONWARNINGS": "ignore"},
        )
        self._pool = self._new()

    def submit(self, task: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._pool.submit(task, *args, **kwargs)
        except BrokenExecutor:
            self.shutdown()
            self._pool = self._new()
            return self.submit(task, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, kill_workers=True)


@contextmanager
def _processes(design: Design, jobs: int) -> Iterator[Workers]:
    task, earlier = Parcel.of(design).attempt, set(threading.enumerate())
    lifeline, held = Pipe(duplex=False)
    try:
        with _safe_path(), lifeline, held, _Pool(jobs, lifeline) as pool:
            yield Workers(pool, task, 2 * jobs)
    finally:  # A thread of the pool's frees its semaphores. If Python exits first, they count as leaked.
        for thread in set(threading.enumerate()) - earlier:
            thread.join(timeout=2)


@contextmanager
def _safe_path() -> Iterator[None]:
    """Keep a file such as `random.py` in the working folder from the imports with which a process starts."""
    with ExitStack() as undo:
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            undo.callback(os.environ.pop, "PYTHONSAFEPATH", None)
        yield


def _start_worker(lifeline: Any) -> None:
    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()  # Nothing is ever sent. The pipe closes however the parent ends.
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer.
    threading.Thread(target=end_with_parent, daemon=True).start()
    sys.stdout = sys.stderr
    import_module("qmcf.optimize.solve")
    gc.freeze()  # Without psutil, loky collects garbage every second, and CVXPY's is slow to walk.


@contextmanager
def _cluster(design: Design, address: str) -> Iterator[Workers]:
    from distributed import Client, KilledWorker

    task = Parcel.of(design).attempt
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    staffed = True

    def look_in() -> None:
        nonlocal staffed
        was_staffed, staffed = staffed, bool(client.nthreads())
        if was_staffed and not staffed:
            warn(f"the cluster has no workers, so the sweep waits. Start one: dask worker {address}")

    try:
        look_in()
        backlog = max(64, 4 * len(client.nthreads()))
        yield Workers(client.get_executor(pure=False), task, backlog, KilledWorker, look_in)
    except (QmcfError, Warning):
        raise
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise SolverError("the connection to the cluster was lost.") from error
        raise SolverError(
            f"the cluster cannot run the sweep ({explained(error)}). "
            "Install the same Python and qmcf for its scheduler and workers as here."
        ) from error
    finally:
        client.close()
