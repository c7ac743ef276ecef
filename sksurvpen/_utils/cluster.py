"""Run tasks on a Dask cluster, whose workers each get the data once. This needs Dask.

Each worker is sent its own copy, on which no task depends as far as the scheduler knows.
So the tasks are not all drawn to one holder, and losing a copy cancels nothing. A worker
that has none, as after a restart, hands its tasks back, and is sent one.
"""

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from distributed import Client, get_worker

# A new worker may hand back a whole round of tasks. So many in a row are no accident.
_IDLE_ROUNDS = 4
# Seconds to wait for a worker that was listed a moment ago, and may since have died.
_PATIENCE = 2
_UNPACKING = Lock()


class _Parcel:
    """A pickle and its arrays, as bytes that Dask can send without copying them."""

    def __init__(self, frames: list[np.ndarray]) -> None:
        self._frames, self._value = frames, None

    def open(self) -> Any:
        with _UNPACKING:
            if self._frames:
                # Frames arrive at any offset, and the copies are aligned.
                header, *buffers = (frame.copy() for frame in self._frames)
                self._value = pickle.loads(header.data, buffers=buffers)
                self._frames = []
        return self._value


class _HandedBack(NamedTuple):
    address: str


def run_on_workers(
    client: Client,
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    run: Callable[[Callable[[int], Any], list[int]], list[Any]],
) -> list[Any]:
    """Apply ``function`` to each task; ``run`` maps a call over the tasks' numbers."""
    frames, copies = _pack((function, tasks)), {}
    results: dict[int, Any] = {}
    lacking, idle_rounds = set(client.nthreads()), 0
    try:
        while left := [k for k in range(len(tasks)) if k not in results]:
            for address in lacking:
                # The scheduler raises a KeyError for a worker that it has struck off.
                with suppress(OSError, KeyError):
                    (copies[address],) = client.scatter(
                        [_Parcel(frames)], [address], hash=False, timeout=_PATIENCE
                    )
            keys = {address: copy.key for address, copy in copies.items()}
            found = dict(zip(left, run(partial(_run_task, keys), left), strict=True))
            done = {k: x for k, x in found.items() if not isinstance(x, _HandedBack)}
            lacking = {x.address for k, x in found.items() if k not in done}
            results |= done
            idle_rounds = 0 if done else idle_rounds + 1
            if idle_rounds == _IDLE_ROUNDS:
                raise RuntimeError(
                    f"{len(left)} task(s) could not be run: the Dask workers keep dying, "
                    "or cannot be sent the data. Read their logs, and give them more "
                    "memory."
                )
    finally:
        for copy in copies.values():
            copy.release()
    return [results[k] for k in range(len(tasks))]


def guarded(backend: Any) -> Any:
    """Return a copy of joblib's Dask backend that copes with the death of workers."""
    base: Any = type(backend)

    class Guarded(base):
        def effective_n_jobs(self, n_jobs: int | None) -> int:
            # With one thread left, joblib would run the tasks in the caller's process.
            return max(super().effective_n_jobs(n_jobs), 2)

        def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
            # joblib waits for ever on a task that the scheduler has given up, as it
            # does on one that has killed several workers.
            def report(done: Any) -> None:
                if (error := done.exception()) is not None:
                    callback(error)

            send = base.submit if hasattr(base, "submit") else base.apply_async
            future = send(self, func, callback)
            future.add_done_callback(report)
            return future

        # Its name before joblib 1.5.
        apply_async = submit

    return Guarded(
        client=backend.client,
        wait_for_workers_timeout=backend.wait_for_workers_timeout,
        **backend.submit_kwargs,
    )


def is_worker() -> bool:
    """Whether this is a task on a worker, which already has its data."""
    try:
        get_worker()
    except ValueError:
        return False
    return True


def _pack(value: Any) -> list[np.ndarray]:
    buffers: list[pickle.PickleBuffer] = []
    header = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return [np.frombuffer(x, np.uint8) for x in (header, *(b.raw() for b in buffers))]


def _run_task(keys: dict[str, Any], number: int) -> Any:
    worker = get_worker()
    parcel: Any = worker.data.get(keys.get(worker.address, ""))
    if parcel is None:
        return _HandedBack(worker.address)
    function, tasks = parcel.open()
    return function(tasks[number])
