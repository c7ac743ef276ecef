"""Hand a job's data to each worker of a Dask cluster once. Importing this needs Dask.

The data travel as worker plugins. The scheduler keeps those and gives them to any worker
that joins, so a job outlives its workers, as it would not with scattered data. Nor do
its tasks depend on a result that one worker holds, which would draw them all there.
"""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Lock
from typing import Any
from uuid import uuid4

import cloudpickle
from distributed import Client, WorkerPlugin, get_worker

# A message cannot hold a string of 2 GiB, and each is copied a few times on its way.
_PIECE_BYTES = 2**28
# A worker that dies during a delivery fails it. So many in a row are no accident.
_ATTEMPTS = 3
_UNPACKING = Lock()


class _Piece(WorkerPlugin):
    """Part of a pickle. The first part also keeps the object, once it is unpacked."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.unpacked: list[Any] = []


@contextmanager
def delivered(client: Client, value: Any) -> Iterator[tuple[str, ...]]:
    """Keep a value on every worker, and yield the names that :func:`collect` takes."""
    data = cloudpickle.dumps(value)
    starts = range(0, len(data), _PIECE_BYTES)
    names = tuple(f"sksurvpen-{uuid4().hex}" for _ in starts)
    try:
        for name, start in zip(names, starts, strict=True):
            _register(client, _Piece(data[start : start + _PIECE_BYTES]), name)
        del data
        yield names
    finally:
        for name in names:
            # A piece may never have arrived, or its worker may be gone.
            with suppress(OSError, KeyError, ValueError):
                client.unregister_worker_plugin(name)


def collect(names: tuple[str, ...]) -> Any:
    """Return a delivered value, on a worker."""
    pieces: list[Any] = [get_worker().plugins[name] for name in names]
    with _UNPACKING:
        if not pieces[0].unpacked:
            data = b"".join(piece.data for piece in pieces)
            pieces[0].unpacked.append(pickle.loads(data))
            for piece in pieces:
                piece.data = b""
    return pieces[0].unpacked[0]


def is_worker() -> bool:
    """Whether this is a task on a worker, which already has its data."""
    try:
        get_worker()
    except ValueError:
        return False
    return True


def _register(client: Client, piece: _Piece, name: str) -> None:
    for _ in range(_ATTEMPTS - 1):
        with suppress(OSError):
            client.register_plugin(piece, name)
            return
    client.register_plugin(piece, name)
