"""The one way this package runs independent tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Literal, TypeVar

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Run BLAS on one thread, and then restore its count.

    Most builds keep one count for the whole process. Whoever finds it at 1 therefore
    leaves it alone: restoring that 1 later would undo another thread's restoration.
    """
    if all(library.num_threads == 1 for library in _blas().lib_controllers):
        yield
    else:
        with _blas().limit(limits=1):
            yield


def _run(function: Callable[[Task], Result], task: Task) -> Result:
    with serial_blas():
        return function(task)


def _parallel(n_jobs: int | None, prefer: str) -> Parallel:
    """Ask for as much as the user's joblib configuration allows.

    joblib refuses to prefer processes under ``require="sharedmem"``, and some backends,
    such as ``"multiprocessing"``, cannot hand over results as they come.
    """
    for hint in (prefer, None):
        with suppress(ValueError):
            return Parallel(n_jobs=n_jobs, prefer=hint, return_as="generator")
    return Parallel(n_jobs=n_jobs, prefer=None)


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
    parallel = _parallel(n_jobs, prefer)
    # threadpoolctl may ignore a worker thread's limit, so the caller sets it too.
    with serial_blas():
        results = parallel(delayed(_run)(function, task) for task in tasks)
        return list(tqdm(results, total=len(tasks), desc=label) if verbose else results)
