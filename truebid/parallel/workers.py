"""Run independent tasks on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import starmap
from threading import Event
from typing import Any, TypeVar

from truebid.errors import SettingsError
from truebid.parallel.cluster import on_cluster

Result = TypeVar("Result")
#: Called with the work that is done and the work in all.
Progress = Callable[[int, int], None]
STEPS = 1000


def part_of(progress: Progress | None, start: float, end: float) -> Progress:
    """For a stage that takes the whole from one share of its steps to another."""

    def advance(done: int, total: int) -> None:
        if progress:
            share = end if done >= total else start + (end - start) * done / total
            # Rounded down, so that the last step is reached only at the end.
            progress(int(STEPS * share), STEPS)

    return advance


@contextmanager
def stopping_together() -> Iterator[Callable[[Progress | None], Progress]]:
    """Give each long task a progress that ends it, at its next step, once this block is left.

    Only the main thread hears of an interruption, and Python waits for the others before it exits.
    """
    left = Event()

    def stoppable(progress: Progress | None) -> Progress:
        def advance(done: int, total: int) -> None:
            if left.is_set():
                raise CancelledError
            if progress:
                progress(done, total)

        return advance

    try:
        yield stoppable
    finally:
        left.set()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Between small products, BLAS's idle threads spin on the cores that the workers need."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


@cache
def _cores_here() -> int:
    """Joblib's count heeds a container's limits."""
    import joblib

    return int(joblib.cpu_count())


@dataclass(frozen=True)
class Workers:
    """`jobs` cores here (all of them if None), or the cluster of a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise SettingsError(f"jobs must be 1 or more (or -1 for all cores), got {self.jobs}.")

    @property
    def cores(self) -> int:
        cores = _cores_here()
        return cores if self.jobs is None or self.jobs == -1 else min(self.jobs, cores)

    def as_completed(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], *, in_threads: bool
    ) -> Iterator[tuple[int, Result]]:
        """Each task's position and result. Compiled work frees the GIL, so threads serve it."""
        if self.scheduler:
            return on_cluster(self.scheduler, function, tasks)
        count = max(1, min(self.cores, len(tasks)))
        if in_threads or count == 1:
            return _in_threads(function, tasks, count)
        import joblib

        parallel = joblib.Parallel(count, "loky", "generator_unordered", batch_size=1)
        calls = (joblib.delayed(_numbered)(n, function, task) for n, task in enumerate(tasks))
        results: Iterator[tuple[int, Result]] = parallel(calls)
        return results

    def map(
        self,
        function: Callable[..., Result],
        tasks: Sequence[tuple[Any, ...]],
        progress: Progress | None = None,
    ) -> list[Result]:
        results = {}
        for position, result in self.as_completed(function, tasks, in_threads=True):
            results[position] = result
            if progress:
                progress(len(results), len(tasks))
        return [results[position] for position in range(len(tasks))]

    def as_needed(
        self,
        function: Callable[..., Result],
        tasks: Sequence[tuple[Any, ...]],
        progress: Progress | None = None,
    ) -> Iterator[Result]:
        """In order, a task for each core at a time, for a caller who may not want them all."""
        for first in range(0, len(tasks), self.cores):
            if progress:
                progress(first, len(tasks))
            yield from self.map(function, tasks[first : first + self.cores])


def _in_threads(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], count: int
) -> Iterator[tuple[int, Result]]:
    """Joblib looks for results only every 10 ms, which is longer than many of these tasks take."""
    if count == 1:
        yield from enumerate(starmap(function, tasks))
        return
    pool = ThreadPoolExecutor(count)
    try:
        positions = {pool.submit(function, *task): n for n, task in enumerate(tasks)}
        for future in as_completed(positions):
            yield positions[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _numbered(
    position: int, function: Callable[..., Result], task: tuple[Any, ...]
) -> tuple[int, Result]:
    return position, function(*task)
