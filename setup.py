"""Compile the Cython kernels; everything else is declared in pyproject.toml."""

import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("sksurvpen/_kernels")
SHARED = KERNELS / "shared"
SANITIZE = os.environ.get("SKSURVPEN_SANITIZE") == "1"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
}

# These flags let loops vectorise and keep IEEE results, NaN and infinity included.
# The instruction set is chosen at run time (see vector.h), never at build time.
COMPILE = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
LINK = []
if sys.platform == "win32":
    COMPILE = ["/O2"]
elif SANITIZE:
    LINK = ["-fsanitize=address"]
    COMPILE += ["-O1", "-g", "-fno-omit-frame-pointer", *LINK]

# vector.h refuses what the compiler owns up to. It cannot see -Ofast, which our -O3
# overrides, or the linker's flags; yet either can turn off subnormal numbers in every
# process that imports a kernel.
FAST_MATH = re.compile(
    r"-Ofast|-f(fast|associative|reciprocal)-math|-ffinite-math-only"
    r"|-funsafe-math-optimizations|-fno-honor-\w+"
    r"|[-/]fp:fast|-f?fp-model[= ](fast|aggressive)"
)
for variable in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "CL", "_CL_"):
    if flag := FAST_MATH.search(os.environ.get(variable, "")):
        sys.exit(
            f"Fast math makes sksurvpen's results wrong: remove {flag[0]} from "
            f"{variable}. The kernels rely on the order of sums, and on NaN and infinity."
        )

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[source.parent.as_posix(), SHARED.as_posix()],
        depends=[h.as_posix() for h in (*source.parent.glob("*.h"), *SHARED.glob("*.h"))],
        extra_compile_args=COMPILE,
        extra_link_args=LINK,
    )
    for source in sorted(KERNELS.glob("*/*.pyx"))
]

# Cython's memoryview runtime, compiled once and not into every kernel.
RUNTIME = "sksurvpen._kernels._cython_runtime"
runtime = Extension(RUNTIME, [], extra_compile_args=COMPILE, extra_link_args=LINK)

setup(
    ext_modules=cythonize(
        [runtime, *extensions],
        shared_utility_qualified_name=RUNTIME,
        compiler_directives=DIRECTIVES,
        build_dir="build/sanitized" if SANITIZE else "build/cython",
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
