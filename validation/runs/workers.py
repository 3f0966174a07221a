"""Where runs happen: on this machine's cores, or on a Dask cluster."""

import copy
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config

from cases import refusal
from cases.errors import whole_number
from cases.files import ascii_temp_folder

Job = TypeVar("Job")
Done = TypeVar("Done")
CONNECT_TIMEOUT_S = 15
WORKER_TIMEOUT_S = 30
MOST_WORKERS = 1024


class WorkersLost(RuntimeError):
    """A worker process died, which no run can record for itself."""


def check_workers(cores: int | None, scheduler: str | None) -> None:
    if cores is not None and not (isinstance(cores, Integral) and (cores >= 1 or cores == -1)):
        raise refusal("jobs", f"it is {cores!r}", "Use 1 or more, or leave it out for every core.")
    whole_number("jobs", cores or 1, least=-1, most=MOST_WORKERS)
    if not isinstance(scheduler, str | None):
        raise refusal("scheduler", f"it is {scheduler!r}", "Give its address, as tcp://HOST:PORT.")


def as_finished(
    work: Callable[[Job], Done],
    jobs: Sequence[Job],
    cores: int | None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Done]]:
    """Each job's position and result, as soon as it is there. Several cores start at once."""
    check_workers(cores, scheduler)
    if not jobs:
        return iter(())
    if scheduler:
        return _on_cluster(work, jobs, scheduler)
    # Without psutil, which is a dependency for this reason, a worker collects garbage each second.
    with parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=20):
        # Workers take one job at a time, so that each result is saved as it ends.
        count = worker_count(cores, len(jobs))
        parallel = Parallel(
            count, return_as="generator_unordered", batch_size=1, temp_folder=ascii_temp_folder()
        )
        return _watched(parallel(delayed(_numbered)(work, k, job) for k, job in enumerate(jobs)))


def worker_count(cores: int | None, jobs: int) -> int:
    return min(cpu_count() if cores is None or cores == -1 else cores, jobs)


@contextmanager
def meanwhile(work: Callable[[Job], Any], jobs: Sequence[Job], cores: int | None) -> Iterator[None]:
    """The workers do these jobs while the caller does something else."""
    # Another thread pickles the jobs, and would fail if the caller filled a cached property of one
    # at that moment. So the workers get copies.
    is_shared = worker_count(cores, len(jobs)) <= 1
    results = as_finished(work, jobs if is_shared else copy.deepcopy(jobs), cores)
    try:
        yield
    except Exception:
        with suppress(Exception):  # The caller's error is the one to report.
            list(results)
        raise
    list(results)


def _watched(results: Iterator[Any]) -> Iterator[Any]:
    try:
        yield from results
    except BrokenExecutor as error:
        raise WorkersLost("A worker was killed, perhaps for lack of memory.") from error


def _numbered(work: Callable[[Job], Done], position: int, job: Job) -> tuple[int, Done]:
    return position, work(job)


def _on_cluster(work: Callable[[Job], Done], jobs: Sequence[Job], address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        cure = "Install pvgap with its 'cluster' extra, here and on every worker."
        raise refusal("scheduler", "Dask is not installed", cure) from error
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cure = "Start it with 'dask scheduler', and give its address as tcp://HOST:PORT."
        raise refusal(address, f"no scheduler answers ({error})", cure) from error
    with client:
        # Dask runs a lost worker's jobs again elsewhere; each carries its own seed.
        futures = as_completed(loop=client.loop)
        for position, job in enumerate(jobs):
            # The job goes in a closure, since Dask would take its dataclasses apart.
            futures.add(client.submit(lambda k=position, j=job: _numbered(work, k, j), pure=False))
        last_seen, warned = time.monotonic(), False
        while not futures.is_empty():
            if futures.has_ready():
                future = next(futures)
                try:
                    yield future.result()
                except KilledWorker as error:
                    raise WorkersLost(f"One run has killed several workers: {error}") from error
                future.release()
                last_seen = time.monotonic()
                continue
            time.sleep(0.05)
            waited = time.monotonic() - last_seen
            if waited > 1 and client.nthreads():
                last_seen, warned = time.monotonic(), False
            elif waited > WORKER_TIMEOUT_S:
                cure = f"Start some with 'dask worker {address}', then run this again."
                raise refusal(address, "the Dask scheduler has no workers", cure)
            elif waited > 1 and not warned:
                warned = True
                note = f"The Dask scheduler has no workers. Waiting up to {WORKER_TIMEOUT_S} s."
                warnings.warn(note, stacklevel=1)
