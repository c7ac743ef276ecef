"""The one way this package runs independent tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, Literal, TypeVar

from joblib import effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend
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


def _dask_backend() -> Any:
    """Return joblib's Dask backend, if that is the one in use."""
    backend = get_active_backend()[0]
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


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
    must return its results, not write them to shared arrays. A Dask worker gets
    ``function`` and ``tasks`` once, and then only the numbers of the tasks to run.
    """
    run = partial(_run_all, n_jobs=n_jobs, verbose=verbose, label=label, prefer=prefer)
    backend = _dask_backend()
    if backend is None:
        return run(function, tasks)
    from sksurvpen._utils.cluster import guarded, is_worker, run_on_workers

    # The Dask backend would send these off too, though nothing is gained by it.
    is_serial = n_jobs == 1 or (n_jobs is None and len(tasks) < 2)
    if is_serial or is_worker() or effective_n_jobs(-1) == 1:
        with parallel_config(backend="sequential"):
            return run(function, tasks)
    with parallel_config(backend=guarded(backend)):
        return run_on_workers(backend.client, function, tasks, run)


def _run_all(
    function: Callable[[Any], Result],
    tasks: Sequence[Any],
    *,
    n_jobs: int | None,
    verbose: int,
    label: str,
    prefer: str,
) -> list[Result]:
    parallel = _parallel(n_jobs, prefer)
    # threadpoolctl may ignore a worker thread's limit, so the caller sets it too.
    with serial_blas():
        results = parallel(delayed(_run)(function, task) for task in tasks)
        return list(tqdm(results, total=len(tasks), desc=label) if verbose else results)
