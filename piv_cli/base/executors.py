"""One interface for work that can be shared out: in this process, in local ones, or on a Dask cluster.

A task carries all that it needs, its seed included, and a worker uses one BLAS thread. So the results do
not depend on who does the work, or on how many do.
"""

import importlib
import os
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

from piv_cli.base.errors import EstimationError, InputError, PivError
from piv_cli.base.process import defer_unused_modules, tune_memory
from piv_cli.base.version import VERSION

Task = TypeVar("Task")
Answer = TypeVar("Answer")
THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
WINDOWS_WORKERS = 61  # the most that a process pool takes there
WAIT_SECONDS = 20  # for a cluster, unless PIV_WAIT says otherwise


class Executor(Protocol):
    shares_files: bool  # whether its workers see this process's files

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """The answers, in the order of the tasks. Workers start on the first while later ones are being made."""


class Serial:
    shares_files = True

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        return map(function, tasks)


def _start_worker() -> None:
    """The parent handles Ctrl-C. If it is killed outright, its workers follow."""
    import multiprocessing
    import threading

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_memory()
    threading.Thread(target=follow, daemon=True).start()
    defer_unused_modules()


@contextmanager
def _worker_environment() -> Iterator[None]:
    """A new process inherits these: one BLAS thread, and Ctrl-C held back until it has chosen to ignore it."""
    before = {name: os.environ.get(name) for name in THREAD_LIMITS}
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if hasattr(signal, "pthread_sigmask") else None
    try:
        yield
    finally:
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for name, value in before.items():
            del os.environ[name]
            os.environ.update({} if value is None else {name: value})


class Processes:
    """Workers start when there is first work for them."""

    shares_files = True

    def __init__(self, jobs: int) -> None:
        self.jobs = min(jobs, WINDOWS_WORKERS) if sys.platform == "win32" else jobs
        self.pool: Any = None
        self.workers: set[Any] = set()

    def submit(self, function: Callable[[Task], object], task: Task) -> Any:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        self.pool = self.pool or ProcessPoolExecutor(self.jobs, multiprocessing.get_context("spawn"), _start_worker)
        others = set(multiprocessing.active_children()) - self.workers
        with _worker_environment():
            try:
                return self.pool.submit(function, task)
            finally:  # the pool starts its workers as tasks are submitted
                self.workers = set(multiprocessing.active_children()) - others

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        from concurrent.futures.process import BrokenProcessPool

        futures = deque[Any]()
        try:
            for task in tasks:
                futures.append(self.submit(function, task))
                while futures and futures[0].done():
                    yield futures.popleft().result()
            while futures:
                yield futures.popleft().result()
        except BrokenProcessPool:
            self.close()
            raise EstimationError(
                "a worker process was killed, perhaps for want of memory", advice="Use fewer --jobs."
            ) from None

    def close(self) -> None:
        if self.pool:
            for process in self.workers:  # shutting down would wait for the tasks under way
                process.kill()
            self.pool.shutdown(cancel_futures=True)
            self.pool, self.workers = None, set()


def _cluster_wait() -> float:
    text = os.environ.get("PIV_WAIT", str(WAIT_SECONDS))
    if not text.isascii() or not text.isdigit() or not 0 < int(text[:9]) <= 1_000_000:
        raise InputError(f"PIV_WAIT cannot be {text[:60]}", advice="Set it to a whole number of seconds.")
    return float(text)


class Cluster:
    """Dask runs a task again if its worker is lost."""

    shares_files = False

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            advice = "Install it with: pip install distributed\nor, in piv's own folder: pip install '.[cluster]'"
            raise InputError("--scheduler needs Dask's distributed", advice=advice) from None
        self.wait = _cluster_wait()
        try:
            self.client: Any = distributed.Client(address, timeout=self.wait / 2, set_as_default=False)  # type: ignore[no-untyped-call, unused-ignore]
            self.client.wait_for_workers(1, timeout=self.wait)
        except (OSError, ValueError, TimeoutError) as error:
            self.close()
            raise InputError(
                f"no Dask scheduler with a worker answers at {address}: {error}",
                advice="Start dask scheduler and dask worker.",
            ) from None

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        import pickle

        # As bytes, a task is opaque to Dask, which would otherwise search it for keys and rebuild its dataclasses.
        for future in [
            self.client.submit(_unpacked, pickle.dumps((function, task)), VERSION, pure=False) for task in tasks
        ]:
            try:
                yield pickle.loads(self._result(future))
            except PivError:
                raise
            except Exception as error:
                advice = "Every worker needs this release of piv installed, and enough memory."
                raise EstimationError(f"the cluster could not finish the work: {error!r}", advice=advice) from None

    def _result(self, future: Any) -> Any:
        """Dask would wait for ever for a new worker."""
        deadline = time.monotonic() + self.wait
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=0.5)
            if self.client.status == "running" and self.client.nthreads():
                deadline = time.monotonic() + self.wait
            elif time.monotonic() > deadline:
                raise EstimationError(
                    f"the cluster has had no worker for {self.wait:g} seconds, so the work cannot finish",
                    advice="Start a worker and run again. PIV_WAIT sets the seconds to wait.",
                )

    def close(self) -> None:
        with suppress(AttributeError, OSError, TimeoutError):
            self.client.close()


def _unpacked(work: bytes, version: str) -> bytes:
    import pickle

    if version != VERSION:
        raise InputError(f"a worker has piv {VERSION}, and this is {version}", advice="Install one release everywhere.")
    function, task = pickle.loads(work)
    return pickle.dumps(function(task))


def _load(module: str) -> None:
    importlib.import_module(module)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None, preload: str | None = None) -> Iterator[Executor]:
    """With `preload`, local workers start at once and import that module, while this process prepares their work."""
    executor = Cluster(scheduler) if scheduler else Processes(jobs or cores())
    try:
        if preload and isinstance(executor, Processes):
            for _ in range(min(executor.jobs, 8)):
                executor.submit(_load, preload)
        yield executor
    finally:
        executor.close()
