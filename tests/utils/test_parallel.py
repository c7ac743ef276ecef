"""Tasks run on one BLAS thread, and leave the caller's setting as it was."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sksurvpen._utils.parallel import run_tasks


def blas_threads(_=None):
    return {
        info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"
    }


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_tasks_see_one_blas_thread_and_the_count_comes_back(n_jobs):
    with threadpool_limits(2):
        before = blas_threads()
        if not before:
            pytest.skip("this BLAS cannot be controlled")
        assert run_tasks(blas_threads, range(6), n_jobs=n_jobs) == [{1}] * 6
        assert blas_threads() == before
