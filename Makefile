# Every target sets up what it needs in its own virtual environment.
#
#   make bench QUICK=1               the small, fast form; also for replicate
#   make bench THREADS=2             BLAS threads, or parallel replications
#   make replicate DATA=some/folder  include the real data sets that are not bundled
#   make newest NEWEST_PYTHON=python3.13 CLANG=clang-18

PYTHON ?= python3
VENV ?= .venv
THREADS ?= 1
FUZZ_INPUTS ?= 100000
CLANG ?= clang

BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
BUILT = $(VENV)/.built
KERNELS = $(wildcard $(addprefix sksurvpen/_kernels/*/*.,pyx pxd h))
PYTEST = -m pytest -q -n auto --maxprocesses 4 --dist loadgroup
FLAGS = --threads $(THREADS) $(if $(QUICK),--quick) $(if $(DATA),--data $(DATA))

# A fresh copy of the sources in folder $1, for kernels that are compiled another way.
COPY_TO = rm -rf $1 && mkdir -p $1 && tar -c --exclude '*.so' --exclude __pycache__ \
	--exclude _build --exclude .peers sksurvpen tests doc benchmarks conftest.py setup.py \
	pyproject.toml Makefile README.md LICENSE | tar -x -C $1

.PHONY: demo test lint doc bench replicate install-check oldest newest sanitize

demo: $(VENV)/.with-plot
	@mkdir -p build
	MPLBACKEND=agg $(BIN)/python doc/examples/plot_failure_curves.py build/demo.png

test: $(VENV)/.with-test
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

doc: $(VENV)/.with-doc
	$(BIN)/python -m sphinx -q -W --keep-going doc doc/_build
	@echo "The manual is at doc/_build/index.html"

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks speed $(FLAGS)

replicate: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks replicate $(FLAGS)

# SOURCES may be any of: sdist wheel git
install-check: $(BUILT)
	$(BIN)/python -m tests.installation $(or $(SOURCES),wheel)

# The tests, on the lowest versions that pyproject.toml declares.
oldest:
	mkdir -p build
	sed -n '/^dependencies/,/^plot/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml \
		> build/oldest.txt
	$(MAKE) test VENV=.venv-oldest PINS="--constraint build/oldest.txt"

# The tests, on the newest Python on the PATH or in pyenv, built with clang. The environment
# is made anew, so that it gets today's newest packages. Each Python is asked for its
# version, as a pyenv shim may exist and not run.
NEWEST = build/newest-copy
PYTHON_FOLDERS = $(subst :, ,$(PATH)) $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/*/bin
NEWEST_PYTHON ?= $(shell \
	for python in $(wildcard $(PYTHON_FOLDERS:=/python3) $(PYTHON_FOLDERS:=/python3.??)); do \
		$$python -c 'import ensurepip, sys; print(sys.hexversion, sys.executable)' 2>/dev/null; \
	done | sort -n | tail -n 1 | cut -d ' ' -f 2-)
newest:
	$(CLANG) --version
	$(call COPY_TO,$(NEWEST))
	$(NEWEST_PYTHON) -m venv $(NEWEST)/.venv
	$(MAKE) -C $(NEWEST) .venv/.with-test VENV=.venv CC="$(CLANG)"
	$(NEWEST)/.venv/bin/python -c \
		'import numpy, sys; print("Python", sys.version.split()[0], "NumPy", numpy.__version__)'
	$(MAKE) -C $(NEWEST) test VENV=.venv

# The tests and the fuzzer, on a copy whose kernels check bounds and run under
# AddressSanitizer. Python itself is not instrumented, hence the preloading.
SANITIZED = build/sanitized-copy
ASAN = LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 OMP_NUM_THREADS=1 \
	PYTHONPATH=. $(abspath $(BIN))/python
sanitize: $(VENV)/.with-test
	$(INSTALL) "setuptools>=77" "Cython>=3.1"
	$(call COPY_TO,$(SANITIZED))
	cd $(SANITIZED) && SKSURVPEN_SANITIZE=1 $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd $(SANITIZED) && $(ASAN) $(PYTEST) -m "not caps_memory"
	cd $(SANITIZED) && $(ASAN) -m tests.fuzz --inputs $(FUZZ_INPUTS) --processes $(THREADS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BUILT): pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	@echo "Installing into $(VENV) and compiling the kernels: a few minutes, once."
	$(INSTALL) $(PINS) --editable .
	@touch $@

# The project is installed by now, so pip adds the extra's packages and builds nothing.
$(VENV)/.with-%: $(BUILT)
	$(INSTALL) $(PINS) "sksurvpen[$*]"
	@touch $@
