# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST_OPTIONS := --quiet --numprocesses auto --maxprocesses 8
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := $(BIN)/python -m pytest $(PYTEST_OPTIONS)
CHECK_VERSION := import sys; sys.version_info >= (3, 11) or sys.exit("gpu-simplex needs Python \
3.11 or later, and $(PYTHON) is %d.%d. Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12" \
% sys.version_info[:2])

.PHONY: demo test test-bridges test-tools apart-tests test-cuda test-oldest oldest-tests kernels \
    wheels test-wheel test-checked lint docs bench run-bench gpu-report offline release-check

# A half-made environment is removed, since the next run would take it for a whole one.
$(BIN)/python:
	@$(PYTHON) -c '$(CHECK_VERSION)'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) --editable ".[$*]"
	@touch $@

demo: .venv/has-base
	@mkdir -p build
	$(BIN)/python examples/make_scenarios.py build/scenarios.csv
	$(BIN)/gpu-simplex solve examples/furniture.lp --scenarios build/scenarios.csv -o build/results.parquet

# A checkout builds each kernel when it is first needed. This builds them all at once.
kernels: .venv/has-base
	$(BIN)/python -m kernels.builder

PLATFORMS := linux-x86_64 linux-aarch64 macos-x86_64 macos-aarch64 windows-x86_64

# Any of these platforms can build for all of them.
wheels: .venv/has-wheels
	$(BIN)/python -m kernels.builder --platforms $(PLATFORMS)
	rm -f dist/*.whl
	for platform in $(PLATFORMS); do \
	    GPU_SIMPLEX_PLATFORM=$$platform $(BIN)/python -m build --wheel --no-isolation || exit; \
	done

test: .venv/has-test kernels
	$(PYTEST)

# Needs Linux and g++, but no GPU.
test-cuda: .venv/has-test-cuda kernels
	$(PYTEST) $(THOROUGH) tests/cuda/test_*.py
	$(PYTEST) --targets $(if $(THOROUGH),variants,sweeping) tests/conformance

# Install PyTorch's CPU build into .venv first if pip would fetch the large one.
test-bridges: .venv/has-test-bridges kernels
	$(PYTEST) tests/interfaces/bridges/test_*.py gpu_simplex/cvxpy.py gpu_simplex/torch.py gpu_simplex/jax.py

# cobrapy and PuLP 4 get an environment of their own, which needs Python 3.12 or later.
NEWER_PYTHON ?= python3.12
TOOLS := $(foreach tool,gurobipy highspy linopy pulp pyomo pyomo_changes quadratic,tests/interfaces/tools/test_$(tool).py)

test-tools: .venv/has-test-tools kernels
	$(PYTEST) $(TOOLS) tests/interfaces/tools/test_pypsa.py tests/interfaces/tools/test_manual.py gpu_simplex/pyomo.py
	$(MAKE) VENV=.venv-apart PYTHON=$(NEWER_PYTHON) apart-tests

apart-tests: $(VENV)/has-test-apart
	$(PYTEST) tests/interfaces/tools/test_cobra.py tests/interfaces/tools/test_pulp.py tests/interfaces/tools/test_manual.py

# In an environment of its own, which takes 6 GB, since PyTorch 2.6 comes with CUDA's libraries.
test-oldest: kernels
	$(MAKE) VENV=.venv-oldest oldest-tests

oldest-tests: $(VENV)/has-test-oldest
	$(PYTEST) tests/interfaces/bridges/test_*.py tests/released tests/cli/test_cli.py \
	    tests/io/test_model_files.py tests/io/test_saved_tables.py tests/io/test_workbooks.py \
	    tests/io/test_stacked_headers.py tests/model/test_patterns.py tests/model/test_kept_inputs.py \
	    tests/model/test_collections.py $(TOOLS) tests/interfaces/tools/test_cobra.py

# The wheel goes into an environment without Numba, and the tests into a folder without the sources.
# `make test` has the highest level of instructions, so the conformance suite takes the next one.
INSTALLED := $(CURDIR)/.venv-wheel/bin/python
ALONE := cd build/alone && GPU_SIMPLEX_DATA=$${GPU_SIMPLEX_DATA:-$(CURDIR)/../shared/data}
LEVELS := from gpu_simplex.backend.cpu.targets import runnable_levels; \
    print(*runnable_levels()$(if $(THOROUGH),,[-2:][:1]))

test-wheel: .venv/has-wheels
	rm -f dist/*.whl && $(BIN)/python -m build --wheel --no-isolation
	$(MAKE) VENV=.venv-wheel .venv-wheel/bin/python
	$(INSTALLED) $(PIP) --force-reinstall --no-deps \
	    --no-index --find-links dist gpu-simplex
	$(INSTALLED) $(PIP) "gpu-simplex[test]"
	rm -rf build/alone && mkdir -p build/alone && cp -R tests pyproject.toml build/alone
	$(ALONE) $(INSTALLED) -m pytest $(PYTEST_OPTIONS) tests/wheel/test_installed.py tests/released
	for level in $$($(INSTALLED) -I -c '$(LEVELS)'); do \
	    ($(ALONE) GPU_SIMPLEX_CPU=$$level $(INSTALLED) -m pytest $(PYTEST_OPTIONS) \
	    tests/conformance -k numba) || exit; \
	done

test-checked: export GPU_SIMPLEX_CHECK_BOUNDS = 1
test-checked: .venv/has-test
	$(BIN)/python -m kernels.builder
	$(PYTEST) --capture=sys tests/checked/test_*.py tests/backend/test_sparse_kernel.py \
	    tests/backend/test_known_bases.py tests/solver/test_routes.py tests/solver/test_large_models.py \
	    tests/backend/test_long_steps.py tests/solver/test_duality.py tests/solver/test_set_up_costs.py
	$(PYTEST) --capture=sys tests/conformance -k numba

# All that .ci/run leaves out: every compilation and every variant of the CUDA kernels, every level
# of the CPU's, the wheels for the other platforms, and the offline pack.
release-check:
	$(MAKE) THOROUGH=--every-compilation test-cuda test-wheel wheels offline
	$(PYTEST) tests/wheel/test_platforms.py

docs: .venv/has-docs
	$(BIN)/python scripts/reference.py > docs/reference.md

# Checks and times this machine's GPU. ARGS=--emulated rehearses that without one.
gpu-report:
	PYTHON=$(PYTHON) scripts/gpu_report.sh $(ARGS)

# Packs what gpu-report needs on a machine without a network.
offline: .venv/has-base
	scripts/pack_offline.sh

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# In an environment of its own, since cobrapy holds pandas back.
bench:
	$(MAKE) VENV=.venv-bench run-bench

run-bench: $(VENV)/has-bench
	$(BIN)/python -m bench $(ARGS)
