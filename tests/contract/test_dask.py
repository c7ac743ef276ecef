"""Work sent through joblib to a Dask cluster on this machine gives the same answers."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event, Thread

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster, get_task_stream, get_worker
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from benchmarks.speed._loans import COLUMNS, MONTHS, simulate_book
from sksurvpen import (
    CensoredSparseGroupLogit,
    CoxModelAveraging,
    ForwardHazard,
    MIDASTransformer,
    RankEncoder,
    RobustStuteLasso,
)
from sksurvpen._utils.parallel import run_tasks
from sksurvpen.inference import infer
from sksurvpen.inspection import explain, failure_curves
from sksurvpen.panel import make_current_data, make_stacked_data
from tests.contract.catalog import build, for_each, response, sample, takes

# Dask leaves sockets and coroutines of a killed worker to the garbage collector.
pytestmark = [
    pytest.mark.xdist_group("dask"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]


@pytest.fixture(scope="module")
def client():
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local) as connected:
        yield connected


def on_workers(client, job):
    """Run a job on the cluster, and check that its workers did the computing."""
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        result = job()
    assert stream.data
    return result


def search(n_jobs):
    logit = build(CensoredSparseGroupLogit)
    grid = GridSearchCV(logit, {"alpha": [0.1, 0.03, 0.01]}, cv=3, n_jobs=n_jobs)
    return grid.fit(*sample(logit)).cv_results_["mean_test_score"]


def bootstrap(n_jobs, n_draws=40):
    model = RobustStuteLasso()
    X, y = sample(model)
    options = {"n_draws": n_draws, "n_jobs": n_jobs, "random_state": 0}
    return infer(model.fit(X, y), X, y, method="bootstrap", **options).table


def averaging(n_jobs):
    model = CoxModelAveraging(model_size=1, cv="loo", ridge=0.1, n_jobs=n_jobs)
    return model.fit(*sample(model)).weights_


@pytest.mark.parametrize("job", [search, averaging, bootstrap])
def test_a_job_on_the_workers_gives_the_single_process_answer(client, job):
    assert_allclose(on_workers(client, lambda: job(-1)), job(None), rtol=1e-12)


@for_each(lambda model: takes(model, "n_jobs"))
def test_every_parallel_estimator_runs_on_the_workers(client, model):
    X, y = sample(model)
    if takes(model, "nodewise_alpha"):
        model.set_params(nodewise_alpha=0.1)
    expected = response(model.fit(X, y), X)
    on_workers(client, lambda: model.set_params(n_jobs=-1).fit(X, y))
    assert_allclose(response(model, X), expected, rtol=1e-12)


class Traveller:
    """Data that count how often they are packed, and that get a number on arrival."""

    packed = 0

    def __getstate__(self):
        Traveller.packed += 1
        return {"data": np.arange(1000)}

    def __setstate__(self, state):
        self.data, self.arrival = state["data"], time.monotonic_ns()


def visit(traveller, rows):
    time.sleep(0.01)
    return os.getpid(), traveller.arrival, traveller.data[rows].sum()


def parcels(dask_worker):
    return [key for key in dask_worker.data if str(key).startswith("_Parcel")]


def held_parcels(_):
    return parcels(get_worker())


def test_data_reach_each_worker_once_and_are_then_removed(client, monkeypatch):
    monkeypatch.setattr(Traveller, "packed", 0)
    tasks = [np.arange(k, 1000) for k in range(30)]
    job = partial(run_tasks, partial(visit, Traveller()), tasks, n_jobs=-1)
    pids, arrivals, sums = zip(*on_workers(client, job), strict=True)
    assert list(sums) == [rows.sum() for rows in tasks]
    assert (Traveller.packed, len(set(pids)), len(set(arrivals))) == (1, 2, 2)
    assert all(on_workers(client, partial(run_tasks, held_parcels, range(2), n_jobs=-1)))
    deadline = time.monotonic() + 30
    while any(client.run(parcels).values()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def describe(arrays, k):
    return arrays[k].flags.aligned, arrays[k].flags.f_contiguous, arrays[k].tolist()


def test_arrays_arrive_aligned_and_in_their_order(client):
    matrix = np.arange(12.0).reshape(3, 4)
    arrays = [np.ones(3, bool), matrix, matrix.T, np.ones(5, "i1"), matrix[:0]]
    job = partial(run_tasks, partial(describe, arrays), range(5), n_jobs=-1)
    assert on_workers(client, job) == [describe(arrays, k) for k in range(5)]


def test_a_worker_that_missed_the_delivery_is_sent_the_data(client, monkeypatch):
    monkeypatch.setattr(client, "nthreads", dict)
    job = partial(run_tasks, abs, range(-20, 0), n_jobs=-1)
    assert on_workers(client, job) == list(range(20, 0, -1))


def test_a_worker_that_is_gone_before_its_delivery_is_passed_over(client, monkeypatch):
    listed = client.nthreads() | {"tcp://127.0.0.1:0": 1}
    monkeypatch.setattr(client, "nthreads", lambda: listed)
    assert on_workers(client, partial(run_tasks, abs, [-1, -2], n_jobs=-1)) == [1, 2]


def test_data_that_never_arrive_end_in_an_error(client, monkeypatch):
    def refuse(*args, **kwargs):
        raise ConnectionError

    monkeypatch.setattr(client, "scatter", refuse)
    with pytest.raises(RuntimeError, match="cannot be sent the data"):
        on_workers(client, partial(run_tasks, abs, range(4), n_jobs=-1))


def pid(_):
    return os.getpid()


def test_tasks_stay_on_a_cluster_that_shrinks_to_one_thread(client, monkeypatch):
    send, one = client.scatter, dict([client.ncores().popitem()])

    def send_and_shrink(*args, **kwargs):
        monkeypatch.setattr(client, "ncores", lambda: one)
        return send(*args, **kwargs)

    monkeypatch.setattr(client, "scatter", send_and_shrink)
    pids = on_workers(client, partial(run_tasks, pid, range(4), n_jobs=-1))
    assert os.getpid() not in pids


def inner_pids(_):
    return {os.getpid(), *run_tasks(pid, range(8), n_jobs=-1)}


def test_inner_loops_and_a_single_job_stay_where_they_are(client):
    found = on_workers(client, lambda: run_tasks(inner_pids, range(4), n_jobs=-1))
    assert [len(pids) for pids in found] == [1] * 4
    with joblib.parallel_config(backend="dask"):
        assert run_tasks(pid, range(2), n_jobs=1) == [os.getpid()] * 2


def test_a_search_on_the_workers_may_hold_a_parallel_estimator(client):
    def job(n_jobs):
        model = CoxModelAveraging(model_size=1, cv=3, n_jobs=n_jobs)
        grid = GridSearchCV(model, {"ridge": [0.1, 1.0]}, cv=2, n_jobs=n_jobs)
        return grid.fit(*sample(model)).cv_results_["mean_test_score"]

    assert_allclose(on_workers(client, lambda: job(-1)), job(None), rtol=1e-12)


def kill(pid):
    os.kill(pid, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)


def test_a_book_goes_from_parquet_to_curves_though_a_worker_dies(
    client, tmp_path, monkeypatch
):
    monkeypatch.setattr("sksurvpen.panel._whole_units._PARTITION_BYTES", 10**6)
    panel = simulate_book(1_000, seed=0)
    for year, rows in panel.groupby(panel["month"].dt.year // 3):
        rows.to_parquet(tmp_path / f"{year}.parquet", index=False)
    book = dd.read_parquet(tmp_path)
    (X, y), (expected_X, expected_y) = (
        make_stacked_data(table, **COLUMNS, max_rows=3_000) for table in (book, panel)
    )
    assert_frame_equal(X, expected_X, check_exact=True)
    assert_array_equal(y, expected_y)
    hazard = ForwardHazard(1, cause=1, alpha=0.001, fading=None)
    model = make_pipeline(RankEncoder(), MIDASTransformer(), hazard).fit(X, y)
    scores = [partial(failure_curves, model, times=[0.5, 1]), partial(explain, model)]
    live = make_current_data(book, **COLUMNS)
    lazy = [score(live) for score in scores]
    # With it go the regrouped rows that it holds, which Dask must make again.
    holder = next(worker for worker, keys in client.has_what().items() if keys)
    kill(client.run(os.getpid)[holder])
    live = make_current_data(panel, **COLUMNS)
    assert len(live) == (panel["status"][panel["month"] == MONTHS[-1]] == "active").sum()
    for score, table in zip(scores, dask.compute(*lazy), strict=True):
        assert_frame_equal(table.sort_index(), score(live), rtol=1e-12)


def kill_a_busy_worker(client, pids):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        if busy:
            kill(pids[busy[0]])
            return busy[0]
        time.sleep(0.005)
    raise TimeoutError("No worker was ever busy.")


def test_a_worker_that_dies_mid_job_changes_nothing(client):
    client.wait_for_workers(2, timeout=120)
    with ThreadPoolExecutor(1) as background:
        victim = background.submit(kill_a_busy_worker, client, client.run(os.getpid))
        result = on_workers(client, lambda: bootstrap(-1, 300))
    assert victim.result() not in client.run(os.getpid)
    assert_allclose(result, bootstrap(None, 300), rtol=1e-12)


def die_at_zero(number):
    return number or kill(os.getpid())


def test_a_task_that_the_scheduler_gives_up_ends_in_an_error(client, monkeypatch):
    def job():
        with pytest.raises(KilledWorker), joblib.parallel_config(backend="dask"):
            run_tasks(die_at_zero, range(2), n_jobs=-1)
        ended.set()

    client.wait_for_workers(2, timeout=120)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    ended = Event()
    Thread(target=job, daemon=True).start()
    assert ended.wait(60)
    client.wait_for_workers(2, timeout=120)
