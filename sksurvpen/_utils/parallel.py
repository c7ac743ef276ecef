"""The one way this package runs independent tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, ClassVar, Literal, TypeVar

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _SerialBlas:
    """The BLAS thread count is global, so overlapping users share one limit."""

    lock: ClassVar[Lock] = Lock()
    users: ClassVar[int] = 0
    limit: ClassVar[Any] = None


@contextmanager
def serial_blas() -> Iterator[None]:
    """Run BLAS on one thread, restoring the count when the last user leaves."""
    with _SerialBlas.lock:
        if _SerialBlas.users == 0:
            _SerialBlas.limit = _controller().limit(limits=1, user_api="blas")
        _SerialBlas.users += 1
    try:
        yield
    finally:
        with _SerialBlas.lock:
            _SerialBlas.users -= 1
            if _SerialBlas.users == 0:
                _SerialBlas.limit.restore_original_limits()


def _run(function: Callable[[Task], Result], task: Task) -> Result:
    with serial_blas():
        return function(task)


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    n_jobs: int | None = None,
    verbose: int = 0,
    label: str = "",
    prefer: Literal["threads", "processes"] = "threads",
) -> list[Result]:
    """Apply ``function`` to each task through joblib, in order, with a progress bar.

    Every task runs with one BLAS thread. That avoids oversubscription, and makes the
    rounding, and so the results, independent of ``n_jobs``. ``prefer`` is only a hint:
    a backend chosen by the user, such as Dask, wins, so ``function`` must pickle and
    must return its results, not write them to shared arrays.
    """
    parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    results = parallel(delayed(_run)(function, task) for task in tasks)
    if verbose:
        results = tqdm(results, total=len(tasks), desc=label)
    return list(results)
