"""Run independent tasks on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from truebid.errors import SettingsError, TruebidError
from truebid.version import __version__

Result = TypeVar("Result")
#: Called with the work that is done and the work in all.
Progress = Callable[[int, int], None]

_CONNECT_SECONDS, _WAIT_SECONDS = 10, 600


@dataclass(frozen=True)
class Workers:
    """`jobs` cores here (all of them if None), or the cluster of a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise SettingsError(f"jobs must be 1 or more (or -1 for all cores), got {self.jobs}.")

    def as_completed(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], *, compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        """Each task's position and result. Compiled work frees the GIL, so threads serve it."""
        if self.scheduler:
            return _on_cluster(self.scheduler, function, tasks)
        import joblib

        jobs = joblib.cpu_count() if self.jobs in (None, -1) else self.jobs
        parallel = joblib.Parallel(
            n_jobs=max(1, min(jobs, len(tasks))),
            backend="threading" if compiled else "loky",
            return_as="generator_unordered",
            batch_size=1,
        )
        calls = (joblib.delayed(_numbered)(n, function, task) for n, task in enumerate(tasks))
        results: Iterator[tuple[int, Result]] = parallel(calls)
        return results

    def map(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        results = dict(self.as_completed(function, tasks, compiled=True))
        return [results[position] for position in range(len(tasks))]


def _numbered(
    position: int,
    function: Callable[..., Result],
    task: tuple[Any, ...],
    version: str = __version__,
) -> tuple[int, Result]:
    if version != __version__:
        raise TruebidError(f"A worker has truebid {__version__}. Install {version} on all of them.")
    return position, function(*task)


def _on_cluster(
    address: str, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Result]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise SettingsError(
            "--scheduler needs Dask. In truebid's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"Cannot reach the Dask scheduler {address}: {error}. Start it, or leave --scheduler"
            " out."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            raise SettingsError(f"The Dask scheduler {address} has no worker. Start one.") from None
        # The data travels inside each task, so the scheduler can rerun what a lost worker held.
        futures = [
            client.submit(_numbered, position, function, task, __version__, pure=False)
            for position, task in enumerate(tasks)
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
