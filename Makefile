# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 8
CHECK_VERSION := import sys; sys.version_info >= (3, 11) or sys.exit("gpu-simplex needs Python \
3.11 or later, and $(PYTHON) is %d.%d. Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12" \
% sys.version_info[:2])

.PHONY: demo test test-bridges test-cuda test-oldest oldest-tests test-portable lint bench

# A half-made environment is removed, since the next run would take it for a whole one.
$(BIN)/python:
	@$(PYTHON) -c '$(CHECK_VERSION)'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

demo: .venv/has-base
	@mkdir -p build
	$(BIN)/python examples/make_scenarios.py build/scenarios.csv
	$(BIN)/gpu-simplex solve examples/furniture.lp --scenarios build/scenarios.csv -o build/results.parquet

test: .venv/has-test
	$(PYTEST)

# Needs Linux and g++, but no GPU.
test-cuda: .venv/has-test-cuda
	$(PYTEST) tests/cuda/test_*.py
	$(PYTEST) --targets variants tests/conformance

# Install PyTorch's CPU build into .venv first if pip would fetch the large one.
test-bridges: .venv/has-test-bridges
	$(PYTEST) tests/bridges/test_*.py gpu_simplex/cvxpy.py gpu_simplex/torch.py gpu_simplex/jax.py

# In an environment of its own, which takes 6 GB, since PyTorch 2.6 comes with CUDA's libraries.
test-oldest:
	$(MAKE) VENV=.venv-oldest oldest-tests

oldest-tests: $(VENV)/has-test-oldest
	$(PYTEST) tests/bridges/test_*.py tests/released/test_ab2302e.py tests/test_workbooks.py \
	    tests/test_stacked_headers.py tests/test_patterns.py tests/test_kept_inputs.py

test-portable: .venv/has-test
ifeq ($(shell uname -m),x86_64)
	NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= $(PYTEST) tests/conformance -k numba
endif
	NUMBA_CPU_NAME=generic $(PYTEST) tests/conformance -k numba

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m bench $(ARGS)
