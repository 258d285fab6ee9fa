"""Run independent tasks on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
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
def serial_blas() -> Iterator[None]:
    """Between small products, BLAS's idle threads spin on the cores that the workers need."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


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
        import joblib

        cores = int(joblib.cpu_count())
        return cores if self.jobs is None or self.jobs == -1 else min(self.jobs, cores)

    def as_completed(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], *, in_threads: bool
    ) -> Iterator[tuple[int, Result]]:
        """Each task's position and result. Compiled work frees the GIL, so threads serve it."""
        if self.scheduler:
            return on_cluster(self.scheduler, function, tasks)
        import joblib

        parallel = joblib.Parallel(
            n_jobs=max(1, min(self.cores, len(tasks))),
            backend="threading" if in_threads else "loky",
            return_as="generator_unordered",
            batch_size=1,
        )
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


def _numbered(
    position: int, function: Callable[..., Result], task: tuple[Any, ...]
) -> tuple[int, Result]:
    return position, function(*task)
