"""Run in-memory jobs on all cores, with progress, and with BLAS kept to one thread each."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

Progress = bool | Callable[[int, int], Any]

QUIET_SECONDS = 1.0  # shorter work shows no progress bar
MOST_THREADS = 16  # by default: leaves the rest of a large, shared machine to others


class _BlasLimit:
    """The limit is the process's, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if self._users == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


one_blas_thread = _BlasLimit()


def thread_count() -> int:
    """The cores that this process may use, or ``CIRCXR_THREADS``."""
    asked = os.environ.get("CIRCXR_THREADS")
    if asked is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MOST_THREADS)
    if not asked.isdigit() or int(asked) < 1:
        raise ValueError(f"CIRCXR_THREADS must be a whole number from 1 up; got {asked!r}.")
    return int(asked)


@contextmanager
def _reporter(progress: Progress, total: int) -> Iterator[Callable[[int], Any]]:
    if callable(progress):
        yield lambda done: progress(done, total)
        return
    wanted = progress and os.environ.get("CIRCXR_PROGRESS") != "0"
    start = time.monotonic()
    bars: list[Any] = []

    def report(done: int) -> None:
        if wanted and not bars and done < total and time.monotonic() - start > QUIET_SECONDS:
            from tqdm.auto import tqdm

            layout = "{l_bar}{bar}| {remaining} left"
            # disable=None keeps it quiet in pipes.
            bars.append(
                tqdm(
                    total=total,
                    initial=done,
                    desc="Resampling",
                    bar_format=layout,
                    leave=False,
                    disable=None,
                )
            )
        for bar in bars:
            bar.update(done - bar.n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()


@dataclass(frozen=True)
class Threads:
    """A `circxr.core.types.Runner`. An interrupt, or an error from ``progress``, stops it."""

    progress: Progress = True

    def __call__(
        self, work: Callable[[Any], Any], jobs: Iterable[Any], total: int
    ) -> Iterator[Any]:
        done = 0
        with _reporter(self.progress, total) as report:
            report(done)
            for job, result in _in_order(work, iter(jobs)):
                yield result
                done += job.size
                report(done)


def _in_order(work: Callable[[Any], Any], jobs: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
    threads, first = thread_count(), list(islice(jobs, 2))
    pool = _started_pool(threads) if threads > 1 and len(first) > 1 else None
    if pool is None:
        yield from ((job, work(job)) for job in chain(first, jobs))
        return
    running: deque[tuple[Any, Future[Any]]] = deque()
    try:
        for job in chain(first, jobs):
            running.append((job, pool.submit(work, job)))
            if len(running) > 2 * threads:
                job, future = running.popleft()
                yield job, future.result()
        for job, future in running:
            yield job, future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _started_pool(threads: int) -> ThreadPoolExecutor | None:
    """A pool with all of its threads running; None where they cannot start, as in JupyterLite."""
    pool, started = ThreadPoolExecutor(threads, thread_name_prefix="circxr"), threading.Event()
    try:
        for _ in range(threads):
            pool.submit(started.wait)  # a pool adds a thread only while the others are busy
    except RuntimeError:
        pool.shutdown(wait=False, cancel_futures=True)
        return None
    finally:
        started.set()
    return pool
