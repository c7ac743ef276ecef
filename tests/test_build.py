"""A build that would give wrong numbers stops, and the C asks for no one compiler."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from sksurvpen.datasets import load_pbcseq
from tests.installation import TO_POLARS, readme_examples

ROOT = Path(__file__).parents[1]
KERNELS = ROOT / "sksurvpen" / "_kernels"
REASON = "Fast math makes sksurvpen's results wrong"


@pytest.fixture(params=["gcc", "clang"])
def compile_header(request):
    if not shutil.which(request.param):
        pytest.skip(f"{request.param} is not installed")

    def run(flags):
        header = KERNELS / "shared" / "vector.h"
        command = [request.param, "-fsyntax-only", "-xc", *flags.split(), header]
        return subprocess.run(command, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(
    "flags",
    [
        "-ffast-math",
        "-Ofast",
        "-ffinite-math-only",
        "-funsafe-math-optimizations",
        "-fassociative-math -fno-signed-zeros -fno-trapping-math",
        "-D_M_FP_FAST",  # What MSVC defines under /fp:fast.
    ],
)
def test_the_header_refuses_fast_math(compile_header, flags):
    result = compile_header(flags)
    assert result.returncode
    assert REASON in result.stderr


def test_the_header_accepts_our_flags(compile_header):
    result = compile_header("-O3 -fopenmp-simd -fno-math-errno -fno-trapping-math")
    assert not result.returncode, result.stderr


@pytest.mark.parametrize(
    ("variable", "flag"),
    [("CFLAGS", "-Ofast"), ("LDFLAGS", "-ffast-math"), ("CL", "/fp:fast")],
)
def test_setup_refuses_fast_math(variable, flag, tmp_path):
    # The build's own tools need not be installed beside the tests, and are not reached.
    script = (
        "import runpy, sys, unittest.mock as mock;"
        "sys.modules['Cython.Build'] = sys.modules['setuptools'] = mock.Mock();"
        "runpy.run_path(sys.argv[1])"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, ROOT / "setup.py"],
        env=os.environ | {variable: f"-g {flag}"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode
    assert f"{REASON}: remove {flag} from {variable}" in result.stderr


def test_loops_are_marked_through_the_portable_macro():
    sources = [*KERNELS.glob("*/*.pyx"), *KERNELS.glob("*/*.h")]
    assert sources
    for source in sources:
        text = source.read_text(encoding="utf-8")
        for spelling in ('_Pragma("', "#pragma omp"):
            assert spelling not in text, f"{source.name}: use PRAGMA, from vector.h"


def test_the_install_check_gives_polars_the_same_table():
    assert TO_POLARS in readme_examples()[1]
    panel = load_pbcseq().panel
    names = {"visits": panel}
    conversion = TO_POLARS.splitlines()[-1]
    exec(f"import polars; {conversion}", names)
    pd.testing.assert_frame_equal(
        names["visits"].to_pandas(), panel, check_dtype=False, check_categorical=False
    )
